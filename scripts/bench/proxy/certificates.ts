import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";

export interface Certificates {
  caFile: string;
  caKeyFile: string;
  ca: string;
  /** For `localhost`. */
  server: { cert: string; key: string };
}

/** With P-256 keys, as the chart's CA has. */
export function createCertificates(directory: string): Certificates {
  const create = (name: string, options: string): unknown => {
    const common = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout ${name}.key -out ${name}.crt`;
    return execFileSync("openssl", `${common} ${options}`.split(" "), { cwd: directory, stdio: "pipe" });
  };
  create("ca", "-subj /CN=Bench -addext keyUsage=critical,keyCertSign");
  create(
    "server",
    "-subj /CN=localhost -CA ca.crt -CAkey ca.key -addext basicConstraints=CA:FALSE -addext subjectAltName=DNS:localhost",
  );
  const read = (name: string): string => readFileSync(join(directory, name), "utf8");
  return {
    caFile: join(directory, "ca.crt"),
    caKeyFile: join(directory, "ca.key"),
    ca: read("ca.crt"),
    server: { cert: read("server.crt"), key: read("server.key") },
  };
}
