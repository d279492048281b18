//! The two links that digestry adds to ureq's chain of connectors.

use std::{
    io::{self, Read, Write},
    sync::Arc,
    time::{Duration, Instant},
};

use digestry_source::Progress;
use rustls::{ClientConnection, StreamOwned, pki_types::ServerName};
use ureq::{
    Error,
    unversioned::transport::{
        Buffers, ConnectionDetails, Connector, Either, LazyBuffers, NextTimeout, Transport,
        TransportAdapter,
    },
};

use super::Tls;
use crate::pace::Pace;

/// Wraps a connection in TLS. ureq's own connector takes no verifier.
#[derive(Debug)]
pub(crate) struct TlsConnector(pub(crate) Arc<Tls>);

impl<In: Transport> Connector<In> for TlsConnector {
    type Out = Either<In, Secured>;

    fn connect(
        &self,
        details: &ConnectionDetails<'_>,
        chained: Option<In>,
    ) -> Result<Option<Self::Out>, Error> {
        let plain = match chained {
            Some(plain) if details.needs_tls() && !plain.is_tls() => plain,
            other => return Ok(other.map(Either::A)),
        };
        let authority = details.uri.authority().ok_or(Error::HostNotFound)?;
        let name = ServerName::try_from(authority.host().trim_matches(['[', ']']).to_owned())
            .map_err(|_| Error::HostNotFound)?;
        let host_and_port = authority.as_str().rsplit('@').next().unwrap_or_default();
        let mut conn =
            ClientConnection::new(self.0.config(host_and_port).map_err(io::Error::other)?, name)?;
        let mut sock = TransportAdapter::new(
            Box::new(plain) as Box<dyn Transport>,
            details.current_time.clone(),
        );
        sock.set_timeout(details.timeout);
        conn.complete_io(&mut sock)?;
        let buffers = LazyBuffers::new(
            details.config.input_buffer_size(),
            details.config.output_buffer_size(),
        );
        Ok(Some(Either::B(Secured { buffers, stream: StreamOwned { conn, sock } })))
    }
}

pub(crate) struct Secured {
    buffers: LazyBuffers,
    stream: StreamOwned<ClientConnection, TransportAdapter>,
}

impl std::fmt::Debug for Secured {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Secured")
    }
}

impl Transport for Secured {
    fn buffers(&mut self) -> &mut dyn Buffers {
        &mut self.buffers
    }

    fn transmit_output(&mut self, amount: usize, timeout: NextTimeout) -> Result<(), Error> {
        self.stream.sock.set_timeout(timeout);
        Ok(self.stream.write_all(self.buffers.output().get(..amount).unwrap_or_default())?)
    }

    fn await_input(&mut self, timeout: NextTimeout) -> Result<bool, Error> {
        self.stream.sock.set_timeout(timeout);
        let length = self.stream.read(self.buffers.input_append_buf())?;
        self.buffers.input_appended(length);
        Ok(length > 0)
    }

    fn is_open(&mut self) -> bool {
        self.stream.sock.get_mut().is_open()
    }

    fn is_tls(&self) -> bool {
        true
    }
}

/// Waits for a socket in short turns, so that a silent registry cannot keep Ctrl-C waiting, nor a slow one the run.
#[derive(Debug)]
pub(crate) struct Watched<In = ()> {
    pub(crate) progress: Progress,
    pub(crate) pace: Pace,
    pub(crate) socket: In,
}

impl<In: Transport> Connector<In> for Watched {
    type Out = Watched<In>;

    fn connect(
        &self,
        _: &ConnectionDetails<'_>,
        chained: Option<In>,
    ) -> Result<Option<Self::Out>, Error> {
        let (progress, pace) = (self.progress.clone(), self.pace);
        Ok(chained.map(|socket| Watched { progress, pace, socket }))
    }
}

impl<In: Transport> Transport for Watched<In> {
    fn buffers(&mut self) -> &mut dyn Buffers {
        self.socket.buffers()
    }

    fn transmit_output(&mut self, amount: usize, timeout: NextTimeout) -> Result<(), Error> {
        self.pace.start_request();
        self.socket.transmit_output(amount, timeout)
    }

    fn await_input(&mut self, timeout: NextTimeout) -> Result<bool, Error> {
        const TURN: Duration = Duration::from_millis(200);
        let started = Instant::now();
        let allowed =
            timeout.per_read.map_or(*timeout.after, |per_read| (*per_read).min(*timeout.after));
        loop {
            self.progress.may_go_on().map_err(io::Error::other)?;
            let left = allowed.saturating_sub(started.elapsed());
            let turn = NextTimeout { after: left.min(TURN).into(), per_read: None, ..timeout };

            let (turn_started, held) = (Instant::now(), self.socket.buffers().input().len());
            let result = self.socket.await_input(turn);
            let bytes = self.socket.buffers().input().len().saturating_sub(held);
            if !self.pace.keeps_up(turn_started.elapsed(), bytes as u64) {
                return Err(Error::Timeout(timeout.reason));
            }
            match result {
                Err(Error::Timeout(_)) if left > TURN => {}
                result => return result,
            }
        }
    }

    fn is_open(&mut self) -> bool {
        self.socket.is_open()
    }

    /// A tunnel through an HTTPS proxy still needs the registry's own TLS, and says so itself.
    fn is_tls(&self) -> bool {
        self.socket.is_tls()
    }
}
