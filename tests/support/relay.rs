//! A slow cable on loopback.

use std::{
    io::{Read, Write},
    net::{Shutdown, TcpListener, TcpStream},
    sync::{Arc, Mutex},
    thread,
    time::Duration,
};

/// Passes connections on, and holds their bytes back for a while in each direction.
pub struct Relay {
    pub address: String,
    delay: Arc<Mutex<Duration>>,
}

impl Relay {
    pub fn to(target: String) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let relay = Self { address: listener.local_addr().unwrap().to_string(), delay: Arc::default() };
        let delay = relay.delay.clone();
        thread::spawn(move || {
            for near in listener.incoming().flatten() {
                let Ok(far) = TcpStream::connect(&target) else { continue };
                for (from, to) in [(near.try_clone().unwrap(), far.try_clone().unwrap()), (far, near)] {
                    let delay = delay.clone();
                    thread::spawn(move || pass(from, to, &delay));
                }
            }
        });
        relay
    }

    pub fn set_delay(&self, delay: Duration) {
        *self.delay.lock().unwrap() = delay;
    }
}

fn pass(mut from: TcpStream, mut to: TcpStream, delay: &Mutex<Duration>) {
    let mut bytes = [0; 4096];
    to.set_nodelay(true).unwrap();
    while let Ok(length @ 1..) = from.read(&mut bytes) {
        let delay = *delay.lock().unwrap();
        thread::sleep(delay);
        if to.write_all(&bytes[..length]).is_err() {
            break;
        }
    }
    let _ = to.shutdown(Shutdown::Both);
}
