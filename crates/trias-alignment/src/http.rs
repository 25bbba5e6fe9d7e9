//! Requests to a URL that the user names. It may hold a key, so no error repeats it.

use reqwest::{Client, ClientBuilder, Response, redirect};
use trias_input::Diagnostic;
use url::{Host, Url};

pub(crate) fn url(text: &str) -> Option<Url> {
    Url::parse(text.trim()).ok().filter(|url| ["http", "https"].contains(&url.scheme()))
}

pub(crate) fn client(builder: ClientBuilder, url: &Url) -> Result<Client, Diagnostic> {
    // A redirect would take the proposal somewhere that the user did not name.
    let mut builder = builder.redirect(redirect::Policy::none());
    if url.scheme() == "http" {
        // Loading the system's roots is slow, and fails where there are none.
        builder = builder.tls_certs_only([]);
    }
    if is_loopback(url) {
        builder = builder.no_proxy();
    }
    builder.build().map_err(|error| Diagnostic::new(format!("TLS cannot be set up: {error}")))
}

pub(crate) async fn body(response: &mut Response, max_bytes: usize) -> Result<Vec<u8>, String> {
    let mut body = Vec::new();
    while let Some(chunk) = response.chunk().await.map_err(|_| "its answer broke off")? {
        body.extend_from_slice(&chunk);
        if body.len() > max_bytes {
            return Err(format!("its answer is over the limit of {max_bytes} bytes"));
        }
    }
    Ok(body)
}

fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Domain(name)) => name == "localhost",
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        None => false,
    }
}
