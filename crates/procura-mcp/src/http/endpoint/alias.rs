//! Two stateless clients may use the same request id. Where they share a server, the guard
//! therefore replaces each id with a number of its own, and restores it in the response.

use crate::caveats::Value;
use crate::json::{Json, Shallow};
use crate::method::SUBSCRIPTION_KEY;
use crate::rpc::RequestId;

/// The path to a member of a message.
type Path = &'static [&'static str];

const ID: Path = &["id"];
const ENDED_SUBSCRIPTION: Path = &["result", "_meta", SUBSCRIPTION_KEY];
pub(super) const ASKS_PROGRESS: Path = &["params", "_meta", "progressToken"];
pub(super) const PROGRESS: Path = &["params", "progressToken"];
pub(super) const SUBSCRIPTION: Path = &["params", "_meta", SUBSCRIPTION_KEY];
pub(super) const CANCELLED: Path = &["params", "requestId"];

/// A request's own id and progress token, as its client wrote them.
pub(super) struct Alias {
    id: Vec<u8>,
    progress: Vec<u8>,
}

impl Alias {
    /// Replaces the id and the progress token in `request` with `number`, and updates `id` to
    /// match.
    pub(super) fn give(number: u64, request: &mut Vec<u8>, id: &mut RequestId) -> Self {
        let own = |path| at(request, path).map(|json| json.bytes().into()).unwrap_or_default();
        let (alias, text) =
            (Self { id: own(ID), progress: own(ASKS_PROGRESS) }, number.to_string());
        for path in [ID, ASKS_PROGRESS] {
            replaced(request, path, text.as_bytes()).into_iter().for_each(|new| *request = new);
        }
        RequestId::from_value(&Value::from(number)).into_iter().for_each(|new| *id = new);
        alias
    }

    pub(super) fn restore_in_answer(&self, answer: &[u8]) -> Vec<u8> {
        let answer = Shallow::start_of(answer).with("id", &self.id);
        replaced(&answer, ENDED_SUBSCRIPTION, &self.id).unwrap_or(answer)
    }

    pub(super) fn restore_in_notification(&self, notification: Vec<u8>) -> Vec<u8> {
        let places = [(PROGRESS, &self.progress), (SUBSCRIPTION, &self.id), (CANCELLED, &self.id)];
        let places = places.into_iter().filter(|(_, own)| !own.is_empty());
        places.fold(notification, |text, (path, own)| replaced(&text, path, own).unwrap_or(text))
    }
}

pub(super) fn id_at(message: &[u8], path: Path) -> Option<RequestId> {
    RequestId::from_value(&at(message, path)?.value()?)
}

fn at(message: &[u8], path: Path) -> Option<Json<'_>> {
    let (first, rest) = path.split_first()?;
    rest.iter().try_fold(Shallow::of(message)?.get(first)?, |json, name| json.object()?.get(name))
}

/// `message` with `json` at `path`, if it has something there.
fn replaced(message: &[u8], path: Path, json: &[u8]) -> Option<Vec<u8>> {
    let Some((name, rest)) = path.split_first() else { return Some(json.into()) };
    let object = Shallow::of(message)?;
    Some(object.with(name, &replaced(object.get(name)?.bytes(), rest, json)?))
}
