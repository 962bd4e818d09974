//! The sandbox's DNS server (RFC 1035). It forwards no query. A granted name gets a placeholder
//! address, and is really resolved only after a connection to it has been allowed.

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr};

/// 198.18.0.0/15 is set aside for benchmarks (RFC 2544), so no real host has such an address.
const FIRST: u32 = Ipv4Addr::new(198, 18, 0, 1).to_bits();
const MAX_NAMES: usize = 4096;
const HEADER: usize = 12;
/// The type A and the class IN.
const IPV4_ADDRESS: [u8; 4] = [0, 1, 0, 1];

#[derive(Default)]
pub(super) struct Names(BTreeMap<String, Ipv4Addr>);

impl Names {
    pub(super) fn address_of(&mut self, name: &str) -> Option<Ipv4Addr> {
        if self.0.len() < MAX_NAMES {
            let next = Ipv4Addr::from_bits(FIRST + self.0.len() as u32);
            self.0.entry(name.into()).or_insert(next);
        }
        self.0.get(name).copied()
    }

    /// The name that `address` stands for, or else the address itself.
    pub(super) fn host_at(&self, address: IpAddr) -> String {
        self.0
            .iter()
            .find(|(_, each)| **each == address)
            .map_or(address.to_string(), |(name, _)| name.clone())
    }
}

/// The answer to a query of one question. A name that `find` gives no address does not exist.
pub(super) fn answer(query: &[u8], find: impl FnOnce(&str) -> Option<Ipv4Addr>) -> Option<Vec<u8>> {
    let [id0, id1, 0..=7, _, 0, 1, ..] = *query else { return None };
    let (mut labels, mut rest) = (Vec::new(), query.get(HEADER..)?);
    while let [length @ 1..64, after @ ..] = rest {
        let (label, after) = after.split_at_checked((*length).into())?;
        labels.push(str::from_utf8(label).ok().filter(|label| label.bytes().all(is_in_names))?);
        rest = after;
    }
    let kind = rest.strip_prefix(&[0])?.get(..4)?;
    let question = query.get(HEADER..query.len() - rest.len() + 5)?;
    let found = find(&labels.join(".").to_ascii_lowercase());
    let address = found.filter(|_| kind == IPV4_ADDRESS);
    // An authority's answer, and the code for "no such name" if there is none.
    let flags = [0x85, if found.is_some() { 0x80 } else { 0x83 }];
    let counts = [0, 1, 0, address.is_some().into(), 0, 0, 0, 0];
    let mut answer = [&[id0, id1], &flags, &counts[..], question].concat();
    if let Some(address) = address {
        // The question's name, by its offset; an hour to live; four bytes of data.
        answer.extend(
            [&[0xc0, HEADER as u8], &IPV4_ADDRESS[..], &[0, 0, 14, 16, 0, 4], &address.octets()]
                .concat(),
        );
    }
    Some(answer)
}

fn is_in_names(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'_')
}
