//! Where the node may connect. Anyone can write an endpoint into the registry, so none is trusted.

use std::{
    fmt,
    net::{IpAddr, Ipv4Addr, Ipv6Addr},
};

use ipnet::IpNet;
use url::Host;

/// What kind of place an address is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scope {
    /// On the internet.
    Public,
    /// This machine.
    Loopback,
    /// A private network, or a carrier's shared one.
    Private,
    /// The local link, where clouds keep their metadata services.
    LinkLocal,
    /// Anything else: unspecified, multicast, tunnels, documentation and unassigned ranges.
    Reserved,
}

impl Scope {
    /// Classifies an address. One that wraps an IPv4 address is never more public than what it wraps.
    pub fn of(address: IpAddr) -> Self {
        match address.to_canonical() {
            IpAddr::V4(address) => Self::of_v4(address),
            IpAddr::V6(address) => Self::of_v6(address),
        }
    }

    fn of_v4(address: Ipv4Addr) -> Self {
        match address.octets() {
            [127, ..] => Self::Loopback,
            [10, ..] | [172, 16..=31, ..] | [192, 168, ..] | [100, 64..=127, ..] => Self::Private,
            // The second is Azure's host service: local to each machine, though in a public range.
            [169, 254, ..] | [168, 63, 129, 16] => Self::LinkLocal,
            [0 | 224..=255, ..]
            | [192, 0, 0 | 2, _]
            | [192, 88, 99, _]
            | [198, 18 | 19, ..]
            | [198, 51, 100, _]
            | [203, 0, 113, _] => Self::Reserved,
            _ => Self::Public,
        }
    }

    fn of_v6(address: Ipv6Addr) -> Self {
        let [.., a, b, c, d] = address.octets();
        match address.segments() {
            [0, 0, 0, 0, 0, 0, 0, 1] => Self::Loopback,
            [0xfc00..=0xfdff | 0xfec0..=0xfeff, ..] => Self::Private,
            [0xfe80..=0xfebf, ..] => Self::LinkLocal,
            // NAT64 is how a network without IPv4 reaches the rest of the internet.
            [0x64, 0xff9b, 0, 0, 0, 0, ..] if Self::of_v4([a, b, c, d].into()) == Self::Public => {
                Self::Public
            }
            // Teredo and other protocol blocks, documentation, and 6to4.
            [0x2001, 0..=0x1ff | 0xdb8, ..] | [0x3fff, 0..=0xfff, ..] | [0x2002, ..] => Self::Reserved,
            [0x2000..=0x3fff, ..] => Self::Public,
            _ => Self::Reserved,
        }
    }
}

impl fmt::Display for Scope {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Public => "public",
            Self::Loopback => "loopback",
            Self::Private => "private",
            Self::LinkLocal => "link-local",
            Self::Reserved => "reserved",
        })
    }
}

/// The addresses that the node may call. By default, only public ones.
#[derive(Clone, Debug, Default)]
pub struct EgressPolicy {
    loopback: bool,
    networks: Vec<IpNet>,
    hosts: Vec<String>,
}

/// The policy forbids an address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{address} is a {scope} address; if the node should call it, add it to the egress allow-list")]
#[non_exhaustive]
pub struct Denied {
    /// The address, after name resolution.
    pub address: IpAddr,
    /// Its kind.
    pub scope: Scope,
}

/// An entry of the allow-list cannot be read.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0:?} is not an egress rule; write a network (10.0.0.0/8), an address or a host name, with no port")]
pub struct InvalidRule(String);

impl EgressPolicy {
    /// Public addresses and loopback, for a local chain whose sidecars run on this machine.
    pub fn local() -> Self {
        Self { loopback: true, ..Self::default() }
    }

    /// Also allows a network in CIDR form, one address, or whatever one host name resolves to.
    pub fn allow(mut self, rule: &str) -> Result<Self, InvalidRule> {
        let rule = rule.trim();
        if let Ok(network) = rule.parse::<IpNet>() {
            self.networks.push(network);
        } else if let Ok(address) = rule.parse::<IpAddr>() {
            self.networks.push(address.to_canonical().into());
        } else {
            match Host::parse(rule) {
                Ok(Host::Domain(name)) if !name.contains(['*', ',']) && !name.starts_with('.') => {
                    self.hosts.push(name.trim_end_matches('.').to_owned());
                }
                _ => return Err(InvalidRule(rule.to_owned())),
            }
        }
        Ok(self)
    }

    /// Whether the node may connect to `address`, which `name` resolved to if the endpoint had one.
    pub fn check(&self, name: Option<&str>, address: IpAddr) -> Result<(), Denied> {
        let address = address.to_canonical();
        let scope = Scope::of(address);
        let is_listed =
            |name: &str| self.hosts.iter().any(|host| host.eq_ignore_ascii_case(name.trim_end_matches('.')));
        let allowed = scope == Scope::Public
            || (scope == Scope::Loopback && self.loopback)
            || self.networks.iter().any(|network| network.contains(&address))
            || name.is_some_and(is_listed);
        if allowed { Ok(()) } else { Err(Denied { address, scope }) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn allows(policy: &EgressPolicy, name: Option<&str>, address: &str) -> bool {
        policy.check(name, address.parse().unwrap()).is_ok()
    }

    #[test]
    fn classifies_each_range_up_to_its_edges() {
        let cases = [
            (Scope::Public, "1.0.0.0 9.255.255.255 11.0.0.0 172.15.255.255 172.32.0.0 100.63.255.255"),
            (Scope::Public, "100.128.0.0 169.253.255.255 192.0.1.1 198.20.0.0 223.255.255.255"),
            (Scope::Public, "2001:200::1 2600::1 ::ffff:11.0.0.1 64:ff9b::11.0.0.1"),
            (Scope::Loopback, "127.0.0.1 127.255.255.255 ::1 ::ffff:127.0.0.1"),
            (Scope::Private, "10.0.0.0 172.16.0.0 172.31.255.255 192.168.0.1 100.64.0.0 100.127.255.255"),
            (Scope::Private, "fc00:: fdff::1 fec0::1 ::ffff:10.0.0.1"),
            (
                Scope::LinkLocal,
                "169.254.0.0 169.254.255.255 168.63.129.16 fe80::1 febf::1 ::ffff:169.254.0.1",
            ),
            (Scope::Reserved, "0.0.0.0 0.1.2.3 192.0.0.1 192.0.2.1 198.19.0.1 224.0.0.1 255.255.255.255"),
            (Scope::Reserved, ":: ::127.0.0.1 ff02::1 2001::1 2001:db8::1 2002:7f00:1:: 3fff::1 100::1"),
            (Scope::Reserved, "64:ff9b::127.0.0.1 64:ff9b::10.0.0.1 64:ff9b:1::1 ::ffff:0:10.0.0.1"),
        ];
        for (scope, addresses) in cases {
            for address in addresses.split(' ') {
                assert_eq!(Scope::of(address.parse().unwrap()), scope, "{address}");
            }
        }
    }

    #[test]
    fn local_adds_loopback_and_nothing_else() {
        assert!(allows(&EgressPolicy::default(), None, "11.0.0.1"));
        assert!(!allows(&EgressPolicy::default(), None, "127.0.0.1"));
        assert!(allows(&EgressPolicy::local(), None, "::1"));
        for address in ["10.0.0.1", "169.254.0.1", "0.0.0.0"] {
            assert!(!allows(&EgressPolicy::local(), None, address), "{address}");
        }
    }

    #[test]
    fn the_allow_list_opens_only_what_it_names() {
        let rules = ["10.1.0.0/16", " fd00::7 ", "Agents.Internal."];
        let policy = rules.into_iter().try_fold(EgressPolicy::default(), EgressPolicy::allow).unwrap();
        assert!(allows(&policy, None, "10.1.255.255") && allows(&policy, None, "::ffff:10.1.0.1"));
        assert!(!allows(&policy, None, "10.2.0.0"));
        assert!(allows(&policy, None, "fd00::7") && !allows(&policy, None, "fd00::8"));
        assert!(allows(&policy, Some("agents.internal"), "192.168.0.1"));
        assert!(!allows(&policy, Some("x.agents.internal"), "192.168.0.1"));
    }

    #[test]
    fn refuses_a_rule_that_could_never_match() {
        for rule in ["", "10.0.0.0/33", "10.1", "host:80", "http://host", "*.internal", ".internal", "a,b"] {
            assert_eq!(EgressPolicy::default().allow(rule).unwrap_err(), InvalidRule(rule.into()));
        }
    }
}
