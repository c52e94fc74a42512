/** Single-tenant Humr as it was on 2026-04-08: the release, and what its controller made for one instance. */
import { formatYaml } from "@humr/crds/yaml";

const POD_SECURITY = { runAsNonRoot: true, seccompProfile: { type: "RuntimeDefault" } };
const securityContext = { allowPrivilegeEscalation: false, capabilities: { drop: ["ALL"] } };

function workload(kind, name, labels, { containers, ...more }) {
  const spec = { terminationGracePeriodSeconds: 1, securityContext: POD_SECURITY, containers };
  return {
    apiVersion: "apps/v1",
    kind,
    metadata: { name, labels },
    spec: { selector: { matchLabels: labels }, template: { metadata: { labels }, spec }, ...more },
  };
}

const service = (name, labels, port, more = {}) => ({
  apiVersion: "v1",
  kind: "Service",
  metadata: { name, labels },
  spec: { selector: labels, ports: [{ port }], ...more },
});

const configMap = (name, labels, spec, annotations = {}) => ({
  apiVersion: "v1",
  kind: "ConfigMap",
  metadata: { name, labels, annotations },
  data: { "spec.yaml": formatYaml({ version: "humr.ai/v1", ...spec }) },
});

/** A controller that only looks like one, and a real PostgreSQL. */
export function oldRelease({ agents, agentImage, postgresImage, key }) {
  const database = { "app.kubernetes.io/component": "postgres" };
  const start = `echo old-password >/tmp/password && initdb -U onecli -A scram-sha-256 --pwfile /tmp/password --no-sync &&
    echo 'create database onecli' | postgres --single postgres && exec postgres -k /tmp -c fsync=off`;
  const postgres = {
    name: "postgres",
    image: postgresImage,
    command: ["sh", "-c", start],
    env: Object.entries({ PGDATA: "/tmp/data", PGHOST: "/tmp", PGUSER: "onecli", PGPASSWORD: "old-password" }).map(
      ([name, value]) => ({ name, value }),
    ),
    readinessProbe: { exec: { command: ["pg_isready", "--quiet"] }, periodSeconds: 1, timeoutSeconds: 5 },
    securityContext: { ...securityContext, runAsUser: 999 },
  };
  const controller = { name: "controller", image: agentImage, env: [{ name: "HUMR_AGENT_NAMESPACE", value: agents }] };
  const stringData = { POSTGRES_PASSWORD: "old-password", SECRET_ENCRYPTION_KEY: `${key}\n` };
  return [
    { apiVersion: "v1", kind: "Secret", metadata: { name: "humr-onecli-secrets" }, stringData },
    workload("StatefulSet", "humr-onecli-postgres", database, { containers: [postgres] }),
    service("humr-onecli-postgres", database, 5432),
    workload(
      "Deployment",
      "humr-controller",
      { "app.kubernetes.io/component": "controller" },
      { containers: [controller] },
    ),
  ];
}

export function oldConfigMaps({ template, instance, agentImage }) {
  const parent = { "humr.ai/template": template };
  const schedule = { "humr.ai/type": "agent-schedule", "humr.ai/instance": instance, ...parent };
  const templateSpec = {
    image: agentImage,
    mounts: [{ path: "/workspace", persist: true }, { path: "/home/agent", persist: true }, { path: "/tmp" }],
    resources: { requests: { cpu: "10m", memory: "32Mi" } },
    securityContext: { runAsNonRoot: true },
    mcpServers: { search: { type: "http", url: "https://mcp.example.com" } },
  };
  const instanceSpec = {
    templateName: template,
    desiredState: "running",
    secretRef: "keys",
    enabledMcpServers: ["search"],
  };
  return [
    configMap(template, { "humr.ai/type": "agent-template" }, templateSpec, { "meta.helm.sh/release-name": "humr" }),
    configMap(instance, { "humr.ai/type": "agent-instance", ...parent }, instanceSpec),
    configMap(`${instance}-beat`, schedule, { type: "heartbeat", cron: "*/600 * * * *", enabled: true }),
    configMap(`${instance}-daily`, schedule, { cron: "CRON_TZ=Asia/Tokyo 0 9 1 1 *", task: "Plan", enabled: true }),
  ];
}

export function oldChildren({ instance, uid, agentImage }) {
  const labels = { "humr.ai/instance": instance };
  const volumeMounts = [
    { name: "workspace", mountPath: "/workspace" },
    { name: "home-agent", mountPath: "/home/agent" },
  ];
  const volumeClaimTemplates = volumeMounts.map(({ name }) => ({
    metadata: { name },
    spec: { accessModes: ["ReadWriteOnce"], resources: { requests: { storage: "1Gi" } } },
  }));
  const containers = [{ name: "agent", image: agentImage, volumeMounts, securityContext }];
  const policy = {
    apiVersion: "networking.k8s.io/v1",
    kind: "NetworkPolicy",
    metadata: { name: `${instance}-egress`, labels },
    spec: { podSelector: { matchLabels: labels }, ingress: [{ ports: [{ port: 8080 }] }] },
  };
  const ownerReferences = [{ apiVersion: "v1", kind: "ConfigMap", name: instance, uid, controller: true }];
  return [
    workload("StatefulSet", instance, labels, { containers, serviceName: instance, volumeClaimTemplates }),
    service(instance, labels, 8080, { clusterIP: "None" }),
    policy,
  ].map((child) => ({ ...child, metadata: { ...child.metadata, ownerReferences } }));
}
