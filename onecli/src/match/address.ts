import ipaddr from "ipaddr.js";

type Address = ipaddr.IPv4 | ipaddr.IPv6;
export type Network = [Address, number];

const GLOBAL_IPV6 = ipaddr.parseCIDR("2000::/3");
const NAT64 = ipaddr.parseCIDR("64:ff9b::/96");
/** Internal, although they look public: Azure's host agent, and GKE's default range for Services. */
const CLOUD_INTERNAL = ["168.63.129.16/32", "34.118.224.0/20"].map((cidr) => ipaddr.parseCIDR(cidr));

export function parseNetwork(text: string): Network | undefined {
  return ipaddr.isValidCIDR(text) ? ipaddr.parseCIDR(text) : undefined;
}

/** Where a packet ends up: an IPv4 address mapped into IPv6, or behind NAT64, is that IPv4 address. */
function unwrap(text: string): Address {
  const address = ipaddr.process(text);
  return contains(NAT64, address) ? ipaddr.fromByteArray(address.toByteArray().slice(12)) : address;
}

function contains(network: Network, address: Address): boolean {
  return network[0].kind() === address.kind() && address.match(network);
}

export function inNetworks(networks: readonly Network[], text: string): boolean {
  const address = unwrap(text);
  return networks.some((network) => contains(network, address));
}

/** True only for ordinary addresses of the Internet, so that a range nobody thought of is refused. */
export function isPublicAddress(text: string): boolean {
  const address = unwrap(text);
  if (address.range() !== "unicast" || inNetworks(CLOUD_INTERNAL, text)) return false;
  return address.kind() === "ipv4" || contains(GLOBAL_IPV6, address);
}
