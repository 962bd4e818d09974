//! MCP over HTTP, with the client and the server of `procura-http` beneath it.

use std::io::{self, Read};
use std::net::TcpListener;
use std::{fmt, sync::Arc, time::Duration};

use http::{Request, Response};

use crate::http::server::{self, Limits};
use crate::http::{Site, SiteConnection};
use crate::mcp::http::{Dialer, Endpoint, HttpConnection, Remote};

/// A client for the MCP server at `site`, to pass to
/// [`McpServer::remote`](crate::McpServer::remote) (features `mcp` and `http`).
pub fn mcp_at(site: Site) -> Remote {
    Remote::new(SiteDialer(site))
}

/// Serves `endpoint` until `stop` is ready, and then ends its sessions (features `mcp` and `http`).
/// It needs a Tokio runtime with I/O and time. Get `listener` from [`Endpoint::bind`].
pub async fn serve_mcp(
    endpoint: &Endpoint,
    listener: TcpListener,
    stop: impl Future<Output = ()>,
) -> io::Result<()> {
    let mut limits = Limits::default();
    (limits.connections, limits.half_close) = (endpoint.max_connections(), false);
    let stop = async {
        stop.await;
        endpoint.close().await;
    };
    server::serve(listener, endpoint.router(), limits, stop).await.map(drop)
}

struct SiteDialer(Site);

struct SiteHttpConnection(SiteConnection);

impl Dialer for SiteDialer {
    fn connection(&self) -> Arc<dyn HttpConnection> {
        Arc::new(SiteHttpConnection(self.0.connection()))
    }

    fn is_private(&self) -> bool {
        self.0.is_private()
    }
}

impl fmt::Display for SiteDialer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl HttpConnection for SiteHttpConnection {
    fn send(
        &self,
        request: Request<&[u8]>,
        patience: Option<Duration>,
    ) -> Result<Response<Box<dyn Read + Send>>, String> {
        self.0.send(request, patience).map_err(|error| error.to_string())
    }

    fn hang_up(&self) {
        self.0.hang_up();
    }
}
