//! Status, health and metrics: read-only HTTP, on local sockets and wherever the config asks.

use std::{io, os::unix::net, path::Path, time::Duration};

use tokio::{
    io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt},
    net::{TcpListener, UnixListener},
    sync::{mpsc, oneshot},
    time::timeout,
};

use crate::{
    NodeConfig, State,
    admission::{self, Admission},
    event::Event,
    metrics,
    query::{socket_by_identity, socket_by_path},
};

const PATIENCE: Duration = Duration::from_secs(3);
const MAX_CLIENTS: usize = 32;
const MAX_REQUEST_BYTES: usize = 8192;

pub(crate) fn serve_locally(path: &Path, config: &NodeConfig, events: &mpsc::Sender<Event>) {
    for address in [socket_by_path(path), socket_by_identity(config)] {
        let bound = address.and_then(|address| net::UnixListener::bind_addr(&address));
        match bound.and_then(|listener| listener.set_nonblocking(true).and_then(|()| UnixListener::from_std(listener)))
        {
            Ok(listener) => {
                let events = events.clone();
                tokio::spawn(async move { serve(|| listener.accept(), events).await });
            }
            Err(cause) => tracing::warn!(%cause, "cannot open a status socket"),
        }
    }
}

pub(crate) async fn serve_tcp(listener: TcpListener, events: mpsc::Sender<Event>) {
    serve(|| listener.accept(), events).await;
}

async fn serve<S, A, F>(mut accept: impl FnMut() -> F, events: mpsc::Sender<Event>)
where
    S: AsyncRead + AsyncWrite + Unpin + Send + 'static,
    F: Future<Output = io::Result<(S, A)>>,
{
    let mut admission = Admission::new();
    loop {
        let (stream, _) = admission::accept(&mut accept).await;
        let answered = timeout(PATIENCE, answer(stream, events.clone()));
        admission.spawn(MAX_CLIENTS, async { drop(answered.await) }).await;
    }
}

async fn answer(mut stream: impl AsyncRead + AsyncWrite + Unpin, events: mpsc::Sender<Event>) -> io::Result<()> {
    let (method, path) = read_request(&mut stream).await?;
    let (reply, status) = oneshot::channel();
    events.send(Event::Query(reply)).await.map_err(|_| io::ErrorKind::BrokenPipe)?;
    let status = status.await.map_err(io::Error::other)?;
    let (code, kind, body) = match path.split('?').next() {
        _ if method != "GET" && method != "HEAD" => {
            ("405 Method Not Allowed", "text/plain", "only GET and HEAD\n".to_owned())
        }
        Some("/status") => ("200 OK", "application/json", serde_json::to_string(&status)? + "\n"),
        Some("/metrics") => ("200 OK", metrics::CONTENT_TYPE, metrics::render(&status).map_err(io::Error::other)?),
        Some("/health") if status.state == State::Computing => {
            ("503 Service Unavailable", "text/plain", format!("{}\n", status.state))
        }
        Some("/health") => ("200 OK", "text/plain", format!("{}\n", status.state)),
        _ => ("404 Not Found", "text/plain", "there are /status, /health and /metrics\n".to_owned()),
    };
    let head = format!(
        "HTTP/1.1 {code}\r\nContent-Type: {kind}\r\nContent-Length: {}\r\nConnection: close\r\n\r\n",
        body.len()
    );
    stream.write_all((head + if method == "HEAD" { "" } else { &body }).as_bytes()).await?;
    stream.shutdown().await
}

async fn read_request(stream: &mut (impl AsyncRead + Unpin)) -> io::Result<(String, String)> {
    let mut bytes = Vec::with_capacity(512);
    while bytes.len() < MAX_REQUEST_BYTES && stream.read_buf(&mut bytes).await? > 0 {
        let mut headers = [httparse::EMPTY_HEADER; 64];
        let mut request = httparse::Request::new(&mut headers);
        if request.parse(&bytes).map_err(io::Error::other)?.is_complete() {
            return Ok((request.method.unwrap_or("").to_owned(), request.path.unwrap_or("").to_owned()));
        }
    }
    Err(io::ErrorKind::InvalidData.into())
}
