//! Status, health and metrics: read-only HTTP, on local sockets and wherever the config asks.
//!
//! The local sockets are abstract, so they need no writable directory and leave nothing behind.

use std::{
    io::{self, Read, Write},
    os::{
        linux::net::SocketAddrExt,
        unix::{ffi::OsStrExt, net},
    },
    path::Path,
    time::Duration,
};

use tokio::{
    io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt},
    net::{TcpListener, UnixListener},
    sync::{mpsc, oneshot},
    time::timeout,
};

use crate::{
    Config, ConfigError, State, Status,
    admission::{self, Admission},
    event::Event,
    metrics,
};

const PATIENCE: Duration = Duration::from_secs(3);
const MAX_CLIENTS: usize = 32;
const MAX_REQUEST_BYTES: usize = 8192;
const MAX_RESPONSE_BYTES: u64 = 64 << 20;

fn socket_named(name: &[u8]) -> io::Result<net::SocketAddr> {
    net::SocketAddr::from_abstract_name([b"mrct:", &name[name.len().saturating_sub(100)..]].concat())
}

/// Finds the node even while its config file holds something unreadable.
fn socket_by_path(config: &Path) -> io::Result<net::SocketAddr> {
    let absolute = std::path::absolute(config)?;
    let directory = absolute.parent().unwrap_or(&absolute).canonicalize()?;
    socket_named(directory.join(absolute.file_name().unwrap_or_default()).as_os_str().as_bytes())
}

/// Finds the node from any copy of its config.
fn socket_by_identity(config: &Config) -> io::Result<net::SocketAddr> {
    socket_named(format!("{}#{}", config.listen, config.id).as_bytes())
}

pub(crate) fn serve_locally(path: &Path, config: &Config, events: &mpsc::Sender<Event>) {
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

/// Why a node's status could not be had.
#[derive(Debug, thiserror::Error)]
pub enum QueryError {
    /// No node runs from that file, and the file is no config either.
    #[error(transparent)]
    Config(#[from] ConfigError),
    /// Nothing listens.
    #[error("node {0} is not running on this host")]
    NotRunning(String),
    /// Something listens but gave no status.
    #[error("the node does not answer; is it stopped? ({0})")]
    NoAnswer(#[from] io::Error),
}

/// Asks the node that runs from the config at `path`.
pub fn query_status(path: &Path) -> Result<Status, QueryError> {
    let mut stream = match socket_by_path(path).and_then(|address| connect(&address)) {
        Err(cause) if cause.kind() != io::ErrorKind::WouldBlock => {
            let config = Config::load(path)?;
            socket_by_identity(&config)
                .and_then(|address| connect(&address))
                .map_err(|_| QueryError::NotRunning(config.own_name()))?
        }
        connected => connected?,
    };
    stream.write_all(b"GET /status HTTP/1.0\r\n\r\n")?;
    let mut response = String::new();
    stream.take(MAX_RESPONSE_BYTES).read_to_string(&mut response)?;
    let (_, body) = response.split_once("\r\n\r\n").unwrap_or_default();
    Ok(serde_json::from_str(body).map_err(io::Error::from)?)
}

/// With a time limit even on connecting, which blocks once a stopped node's backlog is full.
fn connect(address: &net::SocketAddr) -> io::Result<net::UnixStream> {
    use rustix::net::{AddressFamily, SocketAddrUnix, SocketType, socket};
    let stream = net::UnixStream::from(socket(AddressFamily::UNIX, SocketType::STREAM, None)?);
    stream.set_read_timeout(Some(PATIENCE))?;
    stream.set_write_timeout(Some(PATIENCE))?;
    rustix::net::connect(&stream, &SocketAddrUnix::new_abstract_name(address.as_abstract_name().unwrap_or_default())?)?;
    Ok(stream)
}
