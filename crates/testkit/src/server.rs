//! A scripted HTTP server on loopback, and an honest registry to build scripts on.

use std::{
    collections::BTreeMap,
    io::{self, BufRead, BufReader, Read, Write},
    net::{TcpListener, TcpStream},
    sync::{
        Arc, Mutex,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    thread,
};

use serde_json::Value;

use crate::{Files, image::REF_NAME};

/// A request as the server got it.
#[derive(Clone, Debug)]
pub struct Request {
    /// `GET`, `HEAD` or `POST`.
    pub method: String,
    /// The path and query.
    pub path: String,
    /// The headers, with their names in lower case.
    pub headers: BTreeMap<String, String>,
    /// The body.
    pub body: String,
    /// The number of the connection that it came on.
    pub connection: usize,
}

impl Request {
    /// A header, or nothing.
    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", String::as_str)
    }
}

/// How a body is sent.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Delivery {
    /// In full.
    Whole,
    /// Half of it, and then the connection is closed.
    Cut,
    /// Half of it, and then nothing until the client leaves.
    Stalled,
    /// 64 bytes every 50 ms, which is 1,280 bytes a second.
    Dripped,
    /// With no length, and followed by bytes until the client leaves.
    Endless,
}

/// What the server answers.
#[derive(Clone, Debug)]
pub struct Reply {
    /// The status code.
    pub status: u16,
    /// The headers.
    pub headers: BTreeMap<&'static str, String>,
    /// The body.
    pub body: Vec<u8>,
    /// How the body is sent.
    pub delivery: Delivery,
}

impl Reply {
    /// A reply with no headers.
    pub fn new(status: u16, body: impl AsRef<[u8]>) -> Self {
        Self {
            status,
            headers: BTreeMap::new(),
            body: body.as_ref().into(),
            delivery: Delivery::Whole,
        }
    }

    /// Sets a header.
    pub fn with(mut self, name: &'static str, value: impl Into<String>) -> Self {
        self.headers.insert(name, value.into());
        self
    }

    /// Sets how the body is sent.
    pub fn sent(self, delivery: Delivery) -> Self {
        Self { delivery, ..self }
    }

    /// What a registry that holds a layout in every repository would answer. A name's last part is its tag.
    pub fn honest(layout: &Files, request: &Request) -> Self {
        let (resource, reference) =
            request.path.split('?').next().unwrap().rsplit_once('/').unwrap();
        let index: Value = serde_json::from_slice(layout.get("index.json")).unwrap();
        let has_tag = |root: &&Value| {
            root["annotations"][REF_NAME].as_str().and_then(|name| name.rsplit(':').next())
                == Some(reference)
        };
        let digest = index["manifests"]
            .as_array()
            .unwrap()
            .iter()
            .find(has_tag)
            .map_or(reference, |root| root["digest"].as_str().unwrap());
        let is_manifest = resource.ends_with("/manifests");
        let content = layout.0.get(&format!("blobs/{}", digest.replace(':', "/")));
        let names_a_schema = |content: &&Vec<u8>| {
            String::from_utf8_lossy(content).contains("chemaVersion") || !is_manifest
        };
        let Some(content) = content
            .filter(names_a_schema)
            .filter(|_| !is_manifest || request.header("accept").contains("vnd.oci.image.index"))
        else {
            return Self::new(404, r#"{"errors":[{"code":"BLOB_UNKNOWN","message":"unknown"}]}"#);
        };
        let start = request
            .header("range")
            .strip_prefix("bytes=")
            .map(|range| range.trim_end_matches('-').parse::<usize>().unwrap());
        let reply = match start {
            Some(start) => Self::new(206, &content[start..]).with(
                "Content-Range",
                format!("bytes {start}-{}/{}", content.len() - 1, content.len()),
            ),
            None => Self::new(200, content),
        };
        reply.with("Docker-Content-Digest", digest)
    }
}

/// A server on a free port of 127.0.0.1, which stops when it is dropped.
pub struct Server {
    host: String,
    requests: Arc<Mutex<Vec<Request>>>,
    is_stopped: Arc<AtomicBool>,
}

impl Server {
    /// A registry that serves a layout honestly.
    pub fn registry(layout: &Files) -> Self {
        Self::tampering(layout, |_, reply| reply)
    }

    /// A registry whose honest replies pass through `script`.
    pub fn tampering(
        layout: &Files,
        script: impl Fn(&Request, Reply) -> Reply + Send + Sync + 'static,
    ) -> Self {
        let layout = layout.clone();
        Self::start(move |request| script(request, Reply::honest(&layout, request)))
    }

    /// A server that answers as `script` says.
    pub fn start(script: impl Fn(&Request) -> Reply + Send + Sync + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let server = Self {
            host: listener.local_addr().unwrap().to_string(),
            requests: Arc::default(),
            is_stopped: Arc::default(),
        };
        let (requests, is_stopped) = (server.requests.clone(), server.is_stopped.clone());
        let script = Arc::new(move |request: &Request| {
            requests.lock().unwrap().push(request.clone());
            script(request)
        });
        thread::spawn(move || {
            for (number, stream) in
                listener.incoming().flatten().take_while(|_| !is_stopped.load(Relaxed)).enumerate()
            {
                let script = script.clone();
                thread::spawn(move || serve(&stream, number, &*script));
            }
        });
        server
    }

    /// `127.0.0.1:PORT`.
    pub fn host(&self) -> &str {
        &self.host
    }

    /// The requests so far.
    pub fn requests(&self) -> Vec<Request> {
        self.requests.lock().unwrap().clone()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.is_stopped.store(true, Relaxed);
        _ = TcpStream::connect(&self.host);
    }
}

fn serve(
    mut stream: &TcpStream,
    connection: usize,
    script: &dyn Fn(&Request) -> Reply,
) -> io::Result<()> {
    stream.set_nodelay(true)?;
    let mut reader = BufReader::new(stream);
    while let Some(request) = read_request(&mut reader, connection)? {
        let reply = script(&request);
        let mut head = format!("HTTP/1.1 {} Scripted\r\n", reply.status);
        head.extend(reply.headers.iter().map(|(name, value)| format!("{name}: {value}\r\n")));
        if reply.delivery != Delivery::Endless && request.method != "CONNECT" {
            head += &format!("Content-Length: {}\r\n", reply.body.len());
        }
        stream.write_all(format!("{head}\r\n").as_bytes())?;
        let is_half = matches!(reply.delivery, Delivery::Cut | Delivery::Stalled);
        if reply.delivery == Delivery::Dripped {
            for drop in reply.body.chunks(64) {
                stream.write_all(drop)?;
                thread::sleep(std::time::Duration::from_millis(50));
            }
        } else if request.method != "HEAD" {
            stream.write_all(&reply.body[..reply.body.len() / if is_half { 2 } else { 1 }])?;
        }
        match reply.delivery {
            Delivery::Whole | Delivery::Dripped => {}
            Delivery::Cut => break,
            Delivery::Stalled => return io::copy(&mut reader, &mut io::sink()).map(drop),
            // Far past any limit that a test sets, and yet it ends by itself.
            Delivery::Endless => {
                return io::copy(&mut io::repeat(b' ').take(1 << 30), &mut stream).map(drop);
            }
        }
    }
    Ok(())
}

fn read_request(reader: &mut impl BufRead, connection: usize) -> io::Result<Option<Request>> {
    let lines = reader
        .lines()
        .take_while(|line| !line.as_ref().is_ok_and(String::is_empty))
        .collect::<io::Result<Vec<_>>>()?;
    let Some((first, headers)) = lines.split_first() else { return Ok(None) };
    let headers = headers
        .iter()
        .filter_map(|line| line.split_once(':'))
        .map(|(name, value)| (name.to_lowercase(), value.trim().to_owned()));
    let mut words = first.split(' ').map(str::to_owned);
    let mut request = Request {
        method: words.next().unwrap(),
        path: words.next().unwrap(),
        headers: headers.collect(),
        body: String::new(),
        connection,
    };
    if request.header("transfer-encoding") == "chunked" {
        request.body = read_chunks(reader)?;
    } else {
        reader
            .take(request.header("content-length").parse().unwrap_or(0))
            .read_to_string(&mut request.body)?;
    }
    Ok(Some(request))
}

fn read_chunks(reader: &mut impl BufRead) -> io::Result<String> {
    let mut body = String::new();
    loop {
        let mut line = String::new();
        reader.read_line(&mut line)?;
        let size = u64::from_str_radix(line.trim(), 16).unwrap_or(0);
        reader.take(size).read_to_string(&mut body)?;
        reader.read_line(&mut line)?;
        if size == 0 {
            return Ok(body);
        }
    }
}
