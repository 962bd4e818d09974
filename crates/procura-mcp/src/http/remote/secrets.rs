//! The headers that only the server may see.

use http::{HeaderMap, HeaderName, HeaderValue};

const HIDDEN: &str = "[hidden]";

/// The headers that frame a request, or that MCP sets.
const RESERVED: &str = "accept accept-encoding connection content-encoding content-length \
    content-type expect host last-event-id procura-proof te trailer transfer-encoding upgrade";

/// A header whose name contains one of these holds a secret, rather than a region or a project
/// name.
const SECRET_WORDS: [&str; 7] = ["auth", "cookie", "credential", "key", "pass", "secret", "token"];

/// A shorter value could appear in a result by chance, so it is not redacted there.
const SHORTEST_IN_RESULTS: usize = 8;

#[derive(Clone, Default)]
pub(super) struct Secrets {
    pub(super) headers: HeaderMap,
    /// Each spelling to hide, and whether to hide it in results too.
    texts: Vec<(String, bool)>,
}

impl Secrets {
    pub(super) fn add(&mut self, name: &str, value: &str) -> Result<(), &'static str> {
        let name = name.parse::<HeaderName>().or(Err("that is not a valid header name"))?;
        if name.as_str().starts_with("mcp-") || RESERVED.split(' ').any(|it| it == name) {
            return Err("Procura sets that header itself; leave it out");
        } else if self.headers.contains_key(&name) {
            return Err("it is given twice; leave one out");
        }
        let value = value.trim();
        // A scheme alone is what `Bearer $TOKEN` comes to where the token is not set.
        if value.is_empty() || value.eq_ignore_ascii_case("bearer") {
            return Err("its value is empty; set it");
        }
        let header = value.parse::<HeaderValue>().ok().filter(|_| value.is_ascii());
        let mut header =
            header.ok_or("its value has a line break, or is not ASCII; copy it again")?;
        header.set_sensitive(true);

        let has_scheme = name.as_str().ends_with("authorization");
        let token = value.split_once(' ').filter(|_| has_scheme).map_or(value, |it| it.1.trim());
        let in_results = SECRET_WORDS.iter().any(|word| name.as_str().contains(word))
            && token.len() >= SHORTEST_IN_RESULTS;
        let in_json = token.replace('\\', "\\\\").replace('"', "\\\"");
        let spellings = [in_json.replace('/', "\\/"), in_json, token.into()];
        self.texts.extend(spellings.map(|text| (text, in_results)));
        self.texts.dedup();
        self.headers.insert(name, header);
        Ok(())
    }

    /// Redacts a message from the server, which may echo the headers that it was sent.
    pub(super) fn hide_in_message(&self, mut message: Vec<u8>) -> Vec<u8> {
        for (secret, _) in self.texts.iter().filter(|(_, in_results)| *in_results) {
            let text = String::from_utf8_lossy(&message);
            if text.contains(secret) {
                message = text.replace(secret, HIDDEN).into();
            }
        }
        message
    }

    /// Redacts the text of a refusal.
    pub(super) fn hide_in_error(&self, text: &str) -> String {
        self.texts.iter().fold(text.into(), |text, (secret, _)| text.replace(secret, HIDDEN))
    }
}
