//! Status, health and metrics: read-only HTTP, on local sockets and wherever the config asks.

use std::{
    io,
    os::unix::net,
    sync::Arc,
    time::{Duration, SystemTime},
};

use tokio::{
    io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt},
    net::{TcpListener, UnixListener},
    sync::{mpsc, oneshot},
    time::timeout,
};

use crate::{
    admission::{self, Admission},
    event::Event,
    metrics,
};

const PATIENCE: Duration = Duration::from_secs(3);
const MAX_CLIENTS: usize = 32;
const MAX_REQUEST_BYTES: usize = 8192;

pub(crate) fn serve_locally(addresses: Vec<io::Result<net::SocketAddr>>, events: &mpsc::Sender<Event>) {
    for address in addresses {
        let bound = address.and_then(|address| net::UnixListener::bind_addr(&address));
        match bound.and_then(|listener| listener.set_nonblocking(true).and_then(|()| UnixListener::from_std(listener)))
        {
            Ok(listener) => {
                let events = events.clone();
                tokio::spawn(async move { serve(|| listener.accept(), events, true).await });
            }
            Err(cause) => tracing::warn!(%cause, "cannot open a status socket"),
        }
    }
}

pub(crate) async fn serve_tcp(listener: TcpListener, events: mpsc::Sender<Event>) {
    serve(|| listener.accept(), events, false).await;
}

async fn serve<S, A, F>(mut accept: impl FnMut() -> F, events: mpsc::Sender<Event>, is_local: bool)
where
    S: AsyncRead + AsyncWrite + Unpin + Send + 'static,
    F: Future<Output = io::Result<(S, A)>>,
{
    let mut admission = Admission::new();
    loop {
        let (stream, _) = admission::accept(&mut accept).await;
        let answered = answer(stream, events.clone(), is_local);
        admission
            .spawn(MAX_CLIENTS, async {
                let _ = answered.await;
            })
            .await;
    }
}

struct Response {
    code: &'static str,
    kind: &'static str,
    body: Arc<str>,
}

impl Response {
    fn text(code: &'static str, lines: impl IntoIterator<Item = String>) -> Self {
        Self { code, kind: "text/plain", body: lines.into_iter().map(|line| line + "\n").collect::<String>().into() }
    }

    fn ok(kind: &'static str, body: impl Into<Arc<str>>) -> Self {
        Self { code: "200 OK", kind, body: body.into() }
    }
}

async fn answer(
    mut stream: impl AsyncRead + AsyncWrite + Unpin,
    events: mpsc::Sender<Event>,
    is_local: bool,
) -> io::Result<()> {
    let (method, target) = timeout(PATIENCE, read_request(&mut stream)).await??;
    let (Response { code, kind, body }, allow) = match method.as_str() {
        "GET" | "HEAD" => (respond(&target, &events, is_local).await?, ""),
        _ => (Response::text("405 Method Not Allowed", ["only GET and HEAD".to_owned()]), "Allow: GET, HEAD\r\n"),
    };
    let date = httpdate::fmt_http_date(SystemTime::now());
    let length = body.len();
    let head = format!(
        "HTTP/1.1 {code}\r\nDate: {date}\r\n{allow}Content-Type: {kind}\r\nContent-Length: {length}\r\nConnection: close\r\n\r\n"
    );
    let whole = head + if method == "HEAD" { "" } else { &body };
    timeout(PATIENCE, async { stream.write_all(whole.as_bytes()).await.and(stream.shutdown().await) }).await?
}

async fn ask<T>(events: &mpsc::Sender<Event>, question: fn(oneshot::Sender<T>) -> Event) -> io::Result<T> {
    let (reply, answer) = oneshot::channel();
    events.send(question(reply)).await.map_err(|_| io::ErrorKind::BrokenPipe)?;
    answer.await.map_err(io::Error::other)
}

async fn respond(target: &str, events: &mpsc::Sender<Event>, is_local: bool) -> io::Result<Response> {
    let (path, query) = target.split_once('?').unwrap_or((target, ""));
    // A client that expects a proxy names the scheme and the host too.
    let absolute = path.split_once("://").filter(|(scheme, _)| !scheme.contains('/'));
    let path = absolute.map_or(path, |(_, rest)| rest.find('/').map_or("/", |start| &rest[start..]));
    Ok(match path {
        "/status" => Response::ok("application/json", serde_json::to_string(&ask(events, Event::Query).await?)? + "\n"),
        "/metrics" => {
            let text = metrics::render(&ask(events, Event::Query).await?).map_err(io::Error::other)?;
            Response::ok(metrics::CONTENT_TYPE, text)
        }
        "/health" => {
            let is_strict =
                query.split('&').any(|word| ["strict", "strict=", "strict=1", "strict=true"].contains(&word));
            let status = ask(events, Event::Query).await?;
            let complaints = status.complaints(is_strict);
            let code = if complaints.is_empty() { "200 OK" } else { "503 Service Unavailable" };
            Response::text(
                code,
                [status.state.to_string()].into_iter().chain(complaints.into_iter().filter(|_| is_strict)),
            )
        }
        // It sets the whole network to work, so strangers do not get it.
        "/tree" if is_local => Response::ok("application/json", ask(events, Event::Survey).await?),
        _ => Response::text("404 Not Found", ["there are /status, /health and /metrics".to_owned()]),
    })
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
