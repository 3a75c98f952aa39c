//! Has the kernel close a link's connection first when the process is killed.
//!
//! Linux closes a dead process's descriptors from the highest down, and takes ten milliseconds or more over each port's
//! packet socket. A connection that lay beneath those would keep the neighbour from mending for all that time.

use std::io;

use rustix::{
    io::fcntl_dupfd_cloexec,
    process::{Resource, getrlimit},
};
use tokio::net::TcpStream;

/// A bridge has at most 1,024 ports, so their sockets are all beneath this.
const ABOVE_ALL_PORTS: u64 = 2048;

/// Gives a connection a high descriptor, or leaves it as it is if none is free.
pub(super) fn raise(stream: TcpStream) -> io::Result<TcpStream> {
    let limit = getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX);
    let lowest = ABOVE_ALL_PORTS.min(limit / 4 * 3);
    match fcntl_dupfd_cloexec(&stream, lowest as i32) {
        Ok(raised) => TcpStream::from_std(raised.into()),
        Err(_) => Ok(stream),
    }
}

#[cfg(test)]
mod tests {
    use std::{fs::File, os::fd::AsRawFd};

    use tokio::{
        io::{AsyncReadExt, AsyncWriteExt},
        net::TcpListener,
    };

    use super::*;

    #[tokio::test]
    async fn a_connection_stays_above_later_descriptors_and_has_no_other() {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let mut near = raise(TcpStream::connect(listener.local_addr().unwrap()).await.unwrap()).unwrap();
        let later: Vec<File> = (0..100).map(|_| File::open("/dev/null").unwrap()).collect();
        assert!(later.iter().all(|file| file.as_raw_fd() < near.as_raw_fd()));

        near.write_all(b"last word").await.unwrap();
        drop(near);
        let mut heard = String::new();
        listener.accept().await.unwrap().0.read_to_string(&mut heard).await.unwrap();
        assert_eq!(heard, "last word");
    }
}
