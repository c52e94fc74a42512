/**
 * glibc asks for a name's IPv4 and IPv6 addresses at once, from one socket. The two packets race for one conntrack entry,
 * and a lost one stalls the look-up for 5 seconds. This has it ask in turn, and again after a second.
 */
export const POD_DNS_CONFIG = {
  options: [{ name: "single-request-reopen" }, { name: "timeout", value: "1" }, { name: "attempts", value: "5" }],
};
