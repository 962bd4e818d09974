//! The private parts that the fuzz targets run. None of them opens a socket or resolves a name.

use std::io::BufRead;
use std::net::SocketAddr;

use crate::caveats::Url;
use crate::plan::Plan;
use crate::proxy::route::Route;

/// What the proxy makes of a client's bytes: the URL that it checks and connects to and, unless that
/// is a tunnel, what the server gets and whether the body was whole. `direct` is the host and port of
/// a client that does not know of the proxy.
pub fn route(
    plan: &Plan,
    client: &mut impl BufRead,
    direct: Option<(&str, u16)>,
) -> Option<(Url, Option<Sent>)> {
    let route = match direct {
        Some((host, port)) => Route::direct(client, &plan.network, host, port),
        None => Route::through_proxy(client, &plan.network, |_| ()),
    };
    let Route { url, request } = route.ok()?;
    let sent = request.map(|request| {
        let mut bytes = request.head;
        let is_whole = request.body.send(client, &mut bytes).is_ok();
        (bytes, is_whole)
    });
    Some((url, sent))
}

type Sent = (Vec<u8>, bool);

/// Whether the proxy would connect to `address`, if the name in `url` resolved to it.
pub fn admits(plan: &Plan, url: &Url, address: SocketAddr) -> bool {
    plan.network.admits(url, address)
}

/// The plan as the processes that set the sandbox up receive it.
pub fn as_received(plan: &Plan) -> Option<Plan> {
    Plan::decode(&plan.encode()?.to_string().parse().ok()?)
}
