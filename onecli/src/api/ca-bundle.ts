import { existsSync } from "node:fs";
import { readCertificates } from "../net/certificates.ts";
import type { ApiConfig } from "../settings.ts";

/** What agents must trust: the proxy's CA, and any that it is about to use or has just stopped using. Read afresh. */
export function readCaBundle({ CA_CERT_FILE, CA_OTHER_CERTS_FILE }: ApiConfig): string {
  const certificates = readCertificates("CA_CERT_FILE", CA_CERT_FILE);
  // The file exists only during a rotation.
  if (CA_OTHER_CERTS_FILE && existsSync(CA_OTHER_CERTS_FILE)) {
    certificates.push(...readCertificates("CA_OTHER_CERTS_FILE", CA_OTHER_CERTS_FILE, { mayBeEmpty: true }));
  }
  // Sorted, so that swapping the two CAs leaves the bundle, and so the agents, as they are.
  return [...new Set(certificates.map((certificate) => certificate.toString()))].sort().join("");
}
