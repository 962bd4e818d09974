//! `@playwright/mcp` 0.0.86, with the tools of all its `--caps`.
//!
//! `browser_evaluate` and `browser_run_code_unsafe` run any code, and the tools that a page brings
//! do what the page says. No facts could be true of them, so they are left undescribed.
//!
//! Files that the server names itself go to its output folder. They are not facts here, since the
//! caller cannot choose the path.

use super::config_writes;
use super::disk::Disk;
use super::table::Fact::{Net, Read, ReadTree, Write};
use super::table::Type::{List, Text};
use super::table::{self, Argument, Tool, tool};
use crate::gate::caveats::{Action, Reason, Value};

const URL: &[Argument] = &[("url", Text, &[Net])];
/// The server marks tools as read-only that save their result wherever this says.
const SAVED: &[Argument] = &[("filename", Text, &[Write])];
/// A file input can take a folder.
const UPLOADED: &[Argument] = &[("paths", List, &[ReadTree])];

/// It gives what the open page shows.
const fn looks(name: &'static str, arguments: &'static str) -> Tool {
    tool(name, &[]).with(arguments).harmless()
}

/// It can give cookies, tokens or passwords.
const fn reveals(name: &'static str, arguments: &'static str) -> Tool {
    tool(name, &[]).with(arguments).sensitive()
}

/// It changes the browser or acts in a page, which may then go anywhere and send anything.
const fn acts(name: &'static str, arguments: &'static str) -> Tool {
    tool(name, &[]).with(arguments).mutating()
}

pub(super) const TOOLS: &[Tool] = &[
    tool("browser_navigate", URL).mutating(),
    acts("browser_tabs", "action index isolatedContext").optional(URL),
    looks("browser_snapshot", "target depth boxes").optional(SAVED),
    looks("browser_find", "text regex maxResults").optional(SAVED),
    looks("browser_take_screenshot", "element target type fullPage scale").optional(SAVED),
    looks("browser_console_messages", "level all").optional(SAVED),
    looks("browser_network_requests", "static filter all").optional(SAVED),
    looks("browser_wait_for", "time text textGone"),
    reveals("browser_network_request", "index part").optional(SAVED),
    acts("browser_close", "").harmless(),
    acts("browser_resize", "width height").harmless(),
    acts("browser_emulate_media", "colorScheme reducedMotion forcedColors contrast media")
        .harmless(),
    acts("browser_navigate_back", ""),
    acts("browser_click", "element target doubleClick button modifiers"),
    acts("browser_hover", "element target"),
    acts("browser_drag", "startElement startTarget endElement endTarget"),
    acts("browser_type", "element target text submit slowly"),
    acts("browser_press_key", "key"),
    acts("browser_fill_form", "fields"),
    acts("browser_select_option", "element target values"),
    acts("browser_handle_dialog", "accept promptText"),
    acts("browser_file_upload", "").optional(UPLOADED),
    acts("browser_drop", "element target data").optional(UPLOADED),
    // --caps vision
    acts("browser_mouse_move_xy", "x y"),
    acts("browser_mouse_click_xy", "x y button clickCount delay"),
    acts("browser_mouse_drag_xy", "startX startY endX endY"),
    acts("browser_mouse_down", "button"),
    acts("browser_mouse_up", "button"),
    acts("browser_mouse_wheel", "deltaX deltaY"),
    // --caps pdf
    looks("browser_pdf_save", "").optional(SAVED),
    // --caps testing
    looks("browser_generate_locator", "element target"),
    looks("browser_verify_element_visible", "role accessibleName"),
    looks("browser_verify_text_visible", "text"),
    looks("browser_verify_list_visible", "element target items"),
    looks("browser_verify_value", "type element target value"),
    // --caps config
    reveals("browser_get_config", ""),
    // --caps network
    reveals("browser_route_list", ""),
    acts("browser_route", "pattern status body contentType headers removeHeaders"),
    acts("browser_unroute", "pattern"),
    acts("browser_network_state_set", "state"),
    // --caps storage
    reveals("browser_cookie_list", "domain path"),
    reveals("browser_cookie_get", "name"),
    acts("browser_cookie_set", "name value domain path expires httpOnly secure sameSite"),
    acts("browser_cookie_delete", "name domain path"),
    acts("browser_cookie_clear", ""),
    reveals("browser_localstorage_list", ""),
    reveals("browser_localstorage_get", "key"),
    acts("browser_localstorage_set", "key value"),
    acts("browser_localstorage_delete", "key"),
    acts("browser_localstorage_clear", ""),
    reveals("browser_sessionstorage_list", ""),
    reveals("browser_sessionstorage_get", "key"),
    acts("browser_sessionstorage_set", "key value"),
    acts("browser_sessionstorage_delete", "key"),
    acts("browser_sessionstorage_clear", ""),
    acts("browser_storage_state", "").optional(SAVED),
    tool("browser_set_storage_state", &[("filename", Text, &[Read])]).mutating(),
    // --caps devtools. The server marks most as read-only, but they record, start a program, or put
    // styles into the page.
    acts("browser_resume", "step location"),
    acts("browser_annotate", ""),
    acts("browser_highlight", "element target style"),
    acts("browser_hide_highlight", "element target"),
    acts("browser_start_recording", ""),
    acts("browser_stop_recording", ""),
    acts("browser_start_tracing", ""),
    acts("browser_stop_tracing", ""),
    acts("browser_start_video", "size fps cursor").optional(SAVED),
    acts("browser_stop_video", ""),
    acts("browser_video_chapter", "title description duration"),
    acts("browser_video_show_actions", "duration position cursor style"),
    acts("browser_video_hide_actions", ""),
];

pub(super) fn describe(
    name: &str,
    arguments: &mut Value,
    disk: Disk<'_>,
) -> Result<Action, Reason> {
    if let ("browser_navigate" | "browser_tabs", Some(Value::Text(url))) =
        (name, arguments.get_mut("url"))
    {
        url.insert_str(0, missing_scheme(url));
    }
    config_writes::add_commands(
        table::describe_leniently(TOOLS, name, arguments, disk)?,
        None,
        disk,
    )
}

/// Whether the call does more than reach its file or URL, so that a grant of that is not enough.
pub(super) fn needs_its_name(name: &str, arguments: &Value) -> bool {
    match name {
        "browser_tabs" => arguments.get("action").is_some_and(|it| it.as_str() != Some("new")),
        "browser_drop"
        | "browser_network_request"
        | "browser_set_storage_state"
        | "browser_storage_state" => true,
        _ => false,
    }
}

/// What the server would put before `url`. It gets the whole URL, so that it has nothing to guess.
fn missing_scheme(url: &str) -> &'static str {
    let is_scheme =
        |text: &str| text.chars().all(|c| c.is_ascii_alphanumeric() || "+.-".contains(c));
    let has_one = url.split_once(':').is_some_and(|(scheme, rest)| {
        let is_bare = |bare: &&str| scheme.eq_ignore_ascii_case(bare);
        is_scheme(scheme) && rest.starts_with("//")
            || ["about", "blob", "data", "javascript"].iter().any(is_bare)
    });
    let is_local =
        ["localhost", "127.0.0.1", "0.0.0.0", "[::1]"].iter().any(|it| url.starts_with(it));
    match (has_one || url.is_empty(), is_local) {
        (true, _) => "",
        (false, true) => "http://",
        (false, false) => "https://",
    }
}
