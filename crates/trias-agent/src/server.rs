//! Accepts connections, and bounds how many there are and how long one may stay silent.

use std::{pin::pin, time::Duration};

use axum::Router;
use hyper::server::conn::http1;
use hyper_util::{
    rt::{TokioIo, TokioTimer},
    service::TowerToHyperService,
};
use tokio::{
    net::{TcpListener, TcpStream},
    task::JoinSet,
};
use tokio_util::sync::CancellationToken;

/// Accepting fails when descriptors run out, and would then fail in a tight loop.
const ACCEPT_PAUSE: Duration = Duration::from_millis(50);
const MAX_BUFFER_BYTES: usize = 64 << 10;

#[derive(Clone, Copy)]
pub(crate) struct Limits {
    connections: usize,
    /// For a request's headers, counted from the connection's start or from the last reply.
    headers: Duration,
}

impl Limits {
    /// Above the 5,120 requests that the routes take at once, so that they are the ones to refuse.
    pub(crate) const DEFAULT: Self = Self { connections: 8192, headers: Duration::from_secs(30) };
}

/// Serves until `shutdown`, and then until the requests in progress are answered.
pub(crate) async fn serve(
    listener: TcpListener,
    router: Router,
    limits: Limits,
    shutdown: &CancellationToken,
) {
    let mut connections = JoinSet::new();
    while let Some(accepted) = shutdown.run_until_cancelled(listener.accept()).await {
        while connections.try_join_next().is_some() {}
        match accepted {
            Ok((stream, _)) if connections.len() < limits.connections => {
                connections.spawn(converse(stream, router.clone(), limits, shutdown.clone()));
            }
            Ok(_) => tracing::debug!("closed a connection over the limit"),
            Err(error) => {
                tracing::warn!(%error, "cannot accept a connection");
                tokio::time::sleep(ACCEPT_PAUSE).await;
            }
        }
    }
    drop(listener);
    while connections.join_next().await.is_some() {}
}

async fn converse(stream: TcpStream, router: Router, limits: Limits, shutdown: CancellationToken) {
    // Without it replies are only slower.
    let _ = stream.set_nodelay(true);
    let connection = http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(limits.headers)
        .max_buf_size(MAX_BUFFER_BYTES)
        .serve_connection(TokioIo::new(stream), TowerToHyperService::new(router));
    let mut connection = pin!(connection);
    let ended = if let Some(ended) = shutdown.run_until_cancelled(connection.as_mut()).await {
        ended
    } else {
        connection.as_mut().graceful_shutdown();
        connection.await
    };
    if let Err(error) = ended {
        tracing::debug!(%error, "a connection ended");
    }
}

#[cfg(test)]
mod tests {
    use std::net::SocketAddr;

    use tokio::io::{AsyncReadExt, AsyncWriteExt};

    use super::*;

    const REQUEST: &[u8] = b"GET / HTTP/1.1\r\nconnection: close\r\n\r\n";

    async fn start(limits: Limits) -> SocketAddr {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap();
        tokio::spawn(async move { serve(listener, Router::new(), limits, &CancellationToken::new()).await });
        address
    }

    /// Whether `request` is answered before the server hangs up.
    async fn is_answered(mut stream: TcpStream, request: &[u8]) -> bool {
        let mut answer = String::new();
        let exchange = async {
            stream.write_all(request).await?;
            stream.read_to_string(&mut answer).await
        };
        tokio::time::timeout(Duration::from_secs(20), exchange).await.unwrap().ok();
        answer.starts_with("HTTP/1.1 404")
    }

    #[tokio::test]
    async fn hangs_up_on_headers_that_never_end() {
        let address = start(Limits { headers: Duration::from_millis(50), ..Limits::DEFAULT }).await;
        for request in [&b""[..], b"GET / HTTP/1.1\r\nhost:"] {
            assert!(!is_answered(TcpStream::connect(address).await.unwrap(), request).await);
        }
    }

    #[tokio::test]
    async fn closes_connections_over_the_limit_and_serves_again_below_it() {
        let address = start(Limits { connections: 1, ..Limits::DEFAULT }).await;
        let first = TcpStream::connect(address).await.unwrap();
        assert!(!is_answered(TcpStream::connect(address).await.unwrap(), REQUEST).await);
        assert!(is_answered(first, REQUEST).await);
        assert!(is_answered(TcpStream::connect(address).await.unwrap(), REQUEST).await);
    }
}
