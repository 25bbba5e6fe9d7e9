//! The node's own requests, to a daemon or a webhook.

use reqwest::{Client, ClientBuilder, redirect::Policy};
use url::Url;

use crate::routes::is_loopback;

pub(crate) fn http_url(text: &str) -> Option<Url> {
    Url::parse(text.trim()).ok().filter(|url| matches!(url.scheme(), "http" | "https"))
}

/// A client for `url` alone: a redirect would take a token or an alert elsewhere.
pub(crate) fn client_for(url: &Url) -> ClientBuilder {
    let mut client = Client::builder().redirect(Policy::none());
    if url.host_str().is_some_and(is_loopback) {
        client = client.no_proxy();
    }
    if url.scheme() == "http" {
        // Loading the system's certificates is slow, and fails where there are none.
        client = client.tls_certs_only([]);
    }
    client
}
