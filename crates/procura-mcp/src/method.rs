//! What each of MCP's methods can do, from 2024-11-05 to 2026-07-28.

use crate::caveats::{Object, Value};

pub(crate) const INITIALIZE: &str = "initialize";
pub(crate) const INITIALIZED: &str = "notifications/initialized";
pub(crate) const DISCOVER: &str = "server/discover";
pub(crate) const CALL_TOOL: &str = "tools/call";
pub(crate) const LIST_TOOLS: &str = "tools/list";
pub(crate) const LIST_TASKS: &str = "tasks/list";
pub(crate) const LISTEN: &str = "subscriptions/listen";
pub(crate) const SUBSCRIBE: &str = "resources/subscribe";
pub(crate) const RESOURCE_UPDATED: &str = "notifications/resources/updated";
pub(crate) const ELICIT: &str = "elicitation/create";
pub(crate) const CANCELLED: &str = "notifications/cancelled";

pub(crate) const VERSION_KEY: &str = "io.modelcontextprotocol/protocolVersion";
pub(crate) const SUBSCRIPTION_KEY: &str = "io.modelcontextprotocol/subscriptionId";
pub(crate) const CAPABILITIES_KEY: &str = "io.modelcontextprotocol/clientCapabilities";

/// The methods of MCP's own that are actions, other than calling a tool.
pub(crate) const ACTIONS: [&str; 8] = [
    "completion/complete",
    "prompts/get",
    "resources/list",
    "resources/read",
    SUBSCRIBE,
    "resources/unsubscribe",
    LISTEN,
    LIST_TASKS,
];

/// The actions that only list or undo. They need a grant, and use up no limit.
pub(crate) const UNCOUNTED: [&str; 3] = ["resources/list", "resources/unsubscribe", LIST_TASKS];

/// The methods that may be answered with `input_required`.
pub(crate) const TAKE_INPUT: [&str; 3] = [CALL_TOOL, "prompts/get", "resources/read"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Class {
    /// It manages the connection, like `ping`, and needs no credential.
    Control,
    /// `initialize` or `server/discover`. It needs no credential, and its answer names the server.
    Initialize,
    /// It lists what the server offers. It needs a credential, but counts against no limit.
    Listing,
    /// It is about tasks. It is not counted if the caller's own calls started them.
    Task,
    /// It can reach data or act, or is not known not to.
    Action,
}

impl Class {
    pub(crate) fn of(method: &str, has_id: bool, params: &Object) -> Self {
        match (method, has_id) {
            (INITIALIZE | DISCOVER, true) => Self::Initialize,
            ("ping" | "logging/setLevel", true)
            | (
                CANCELLED
                | INITIALIZED
                | "notifications/progress"
                | "notifications/roots/list_changed"
                | "notifications/tasks/status",
                false,
            ) => Self::Control,
            (LIST_TOOLS | "prompts/list" | "resources/templates/list", true) => Self::Listing,
            (LISTEN, true) if tasks_listened_to(params).is_some() => Self::Task,
            (LIST_TASKS, true) => Self::Task,
            ("tasks/get" | "tasks/result" | "tasks/update" | "tasks/cancel", true) => Self::Task,
            _ => Self::Action,
        }
    }
}

/// Whether `name` is in one of MCP's method namespaces, such as `resources/`. No tool may have such
/// a name, or granting the tool would also grant the method.
pub(crate) fn is_reserved(name: &str) -> bool {
    let families =
        "completion logging notifications prompts resources server subscriptions tasks tools";
    name.split_once('/').is_some_and(|(family, _)| families.split(' ').any(|each| each == family))
}

/// The tasks that a `subscriptions/listen` names, if it asks only for their notifications and for
/// list changes.
pub(crate) fn tasks_listened_to(params: &Object) -> Option<&[Value]> {
    let filter = params.get("notifications")?.as_object()?;
    let free = |(kind, wanted): (&str, &Value)| {
        matches!(kind, "toolsListChanged" | "promptsListChanged" | "resourcesListChanged")
            || matches!(wanted, Value::Null)
            || wanted.as_list().is_some_and(|all| all.is_empty() || kind == "taskIds")
    };
    let plain = params.iter().all(|(name, _)| matches!(name, "_meta" | "notifications"));
    let tasks = filter.get("taskIds").and_then(Value::as_list).unwrap_or_default();
    (plain && filter.iter().all(free)).then_some(tasks)
}

/// Whether a client with these capabilities can show a form. One that names no mode can.
pub(crate) fn shows_forms(capabilities: Option<&Value>) -> bool {
    let modes = capabilities.and_then(|all| all.get("elicitation")?.as_object());
    modes.is_some_and(|modes| modes.get("form").is_some() || modes.get("url").is_none())
}

/// Whether a notification from the server can reveal data that a credential gave access to.
pub(crate) fn may_carry_data(notification: &str) -> bool {
    !matches!(notification, CANCELLED | "notifications/progress")
        && !notification.ends_with("/list_changed")
}
