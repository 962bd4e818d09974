//! The sandbox's own network. It has only a loopback device, where the supervisor's proxy listens.

use std::io;
use std::net::{Ipv4Addr, TcpListener, UdpSocket};
use std::os::fd::AsFd;

use rustix::net::{self, AddressFamily, RecvFlags, SendFlags, SocketFlags, SocketType};

use crate::caveats::Value;
use crate::error::{Context, Result};
use crate::link::Link;
use crate::plan::Plan;
use crate::proxy::resets;

const LOOPBACK: u32 = 1;
const MAX_PORTS: usize = 64;

/// Makes the proxy's sockets, hands them to the supervisor, and gives the port of the HTTP proxy.
pub(super) fn open(plan: &Plan, supervisor: &Link) -> Result<u16> {
    set_up(plan, supervisor).cannot("set up the sandbox's network")
}

fn set_up(plan: &Plan, supervisor: &Link) -> io::Result<u16> {
    // An `ifinfomsg`, of rtnetlink(7), that sets the flag "up".
    let up = libc::IFF_UP.to_ne_bytes();
    request(libc::RTM_NEWLINK, 0, &[[0; 4], LOOPBACK.to_ne_bytes(), up, up].concat())?;
    // An `rtmsg` and its device, which make every address this machine's own. A client that knows
    // nothing of proxies then finds the proxy at whatever address it connects to.
    let to_all = [libc::AF_INET as u8, 0, 0, 0];
    let local = [libc::RT_TABLE_LOCAL, libc::RTPROT_BOOT, libc::RT_SCOPE_HOST, libc::RTN_LOCAL];
    let device = [8, libc::RTA_OIF].map(u16::to_ne_bytes).concat();
    let route = [&to_all[..], &local, &[0; 4], &device, &LOOPBACK.to_ne_bytes()].concat();
    request(libc::RTM_NEWROUTE, libc::NLM_F_CREATE, &route)?;
    for port in plan.network.ports().into_iter().filter(|_| plan.has_network()).take(MAX_PORTS) {
        let listener = TcpListener::bind((Ipv4Addr::UNSPECIFIED, port))?;
        supervisor.send("port", Value::Null, &[listener.as_fd()])?;
    }
    supervisor.send("resets", Value::Null, &[resets::socket()?.as_fd()])?;
    let names = UdpSocket::bind((Ipv4Addr::LOCALHOST, 53))?;
    let proxy = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
    supervisor.send("names", Value::Null, &[names.as_fd()])?;
    supervisor.send("proxy", Value::Null, &[proxy.as_fd()])?;
    Ok(proxy.local_addr()?.port())
}

/// Sends one netlink(7) message to the kernel, and reads the reply.
fn request(kind: u16, flags: i32, body: &[u8]) -> io::Result<()> {
    let socket =
        net::socket_with(AddressFamily::NETLINK, SocketType::RAW, SocketFlags::CLOEXEC, None)?;
    let flags = (flags | libc::NLM_F_REQUEST | libc::NLM_F_ACK) as u16;
    let length = (16 + body.len() as u32).to_ne_bytes();
    let message = [&length[..], &kind.to_ne_bytes(), &flags.to_ne_bytes(), &[0; 8], body].concat();
    net::send(&socket, &message, SendFlags::empty())?;
    let mut answer = [0; 20];
    net::recv(&socket, &mut answer, RecvFlags::empty())?;
    let [.., a, b, c, d] = answer;
    match i32::from_ne_bytes([a, b, c, d]) {
        0 => Ok(()),
        error => Err(io::Error::from_raw_os_error(error.saturating_neg())),
    }
}
