import { z } from "zod";
import { conditionsSchema } from "./conditions.ts";
import { envNameSchema, envValueSchema, isPlatformEnvName, PLATFORM_ENV_NAMES, PLATFORM_ENV_PREFIX } from "./env.ts";
import { descriptionSchema, displayNameSchema } from "./instance.ts";
import { MAX_OBJECT_NAME_LENGTH, OBJECT_NAME, OBJECT_NAME_RULE } from "./names.ts";
import { keyedBy, withRule } from "./openapi.ts";
import { durationSchema, parseDurationMs, quantitySchema } from "./units.ts";

export const TEMPLATE = { kind: "AgentTemplate", plural: "agenttemplates" } as const;

const port = z.int().min(1).max(65_535);
const count = z.int().min(1).max(86_400);
const id = z.int().min(1).max(2_147_483_647);
const command = z.array(z.string()).min(1).max(256);
const objectName = z.string().max(MAX_OBJECT_NAME_LENGTH).regex(OBJECT_NAME, OBJECT_NAME_RULE);
const absolutePath = z
  .string()
  .max(255)
  .regex(
    /^(\/\.?[A-Za-z0-9_][A-Za-z0-9_.-]*)+$/,
    'must be an absolute path of letters, digits, "_", "." and "-", with no "/" at its end',
  );

const probePort = port
  .optional()
  .describe("Defaults to the template's port, or to the runtime's if that runs no command.");
const probeSchema = withRule(
  z.object({
    httpGet: z
      .object({ path: z.string().max(2048).default("/healthz").describe("The path to ask for."), port: probePort })
      .optional()
      .describe("Passes when a GET is answered with a status from 200 to 399."),
    tcpSocket: z.object({ port: probePort }).optional().describe("Passes when the port accepts a connection."),
    exec: z
      .object({ command: command.describe("The program and its arguments. No shell is involved.") })
      .optional()
      .describe("Passes when a command in the agent's container exits with 0."),
    initialDelaySeconds: z.int().min(0).max(86_400).optional().describe("Seconds before the first try."),
    periodSeconds: count.optional().describe("Seconds between tries. Defaults to 10."),
    timeoutSeconds: count
      .optional()
      .describe("Seconds until a try fails. Defaults to 1, or to 10 if the runtime runs no command."),
    failureThreshold: count.optional().describe("Failed tries in a row that fail the probe. Defaults to 3."),
  }),
  {
    message: "must have exactly one of httpGet, tcpSocket and exec",
    rule: "[has(self.httpGet), has(self.tcpSocket), has(self.exec)].filter(given, given).size() == 1",
    check: ({ httpGet, tcpSocket, exec }) => [httpGet, tcpSocket, exec].filter(Boolean).length === 1,
  },
);
export type Probe = z.infer<typeof probeSchema>;

const probesSchema = z.object({
  startup: probeSchema.optional().describe("Holds the other probes back until it has passed once."),
  readiness: probeSchema.optional().describe("The instance is running while this passes."),
  liveness: probeSchema.optional().describe("The container is restarted when this fails."),
});
const httpGet = { path: "/healthz" };

const envVarSchema = z.object({
  name: withRule(envNameSchema, {
    message: "is set by Humr and cannot be changed",
    rule: `!self.matches('(?i)^(${PLATFORM_ENV_PREFIX}.*|${PLATFORM_ENV_NAMES.join("|")})$')`,
    check: (name) => !isPlatformEnvName(name),
  }).describe("The variable's name. The proxy's variables and those that start with HUMR_ are reserved."),
  value: envValueSchema.describe("Its value. Every user of the template can read it."),
});

const mountSchema = z.object({
  path: absolutePath.describe("Where the volume is mounted. It also identifies the volume."),
  persist: z
    .boolean()
    .default(false)
    .describe("Whether the files outlive the pod, in a volume claim of the instance's own."),
  size: quantitySchema
    .optional()
    .describe("The size of the claim, by default 10Gi. Without persist, a limit on the files."),
  storageClassName: objectName.optional().describe("The claim's storage class. Defaults to the one set in the chart."),
});
export type Mount = z.infer<typeof mountSchema>;
export const DEFAULT_MOUNT_SIZE = "10Gi";

const quantities = z.record(z.string(), quantitySchema);
const resourcesSchema = z.object({
  requests: quantities.optional().describe("What the container is sure to get, such as cpu and memory."),
  limits: quantities.optional().describe("The most that it may use."),
});

const triggerSchema = z.object({
  command: command
    .optional()
    .describe("Run in the agent's container, with the run as JSON on standard input. Exit 0 is success."),
  directory: absolutePath
    .default("/home/agent/.triggers")
    .describe("Where the run is written as a file when there is no command."),
  timeout: withRule(durationSchema, {
    message: "must be longer than 0",
    rule: "type(self) == int ? self > 0 : self.matches('[1-9]')",
    check: (timeout) => parseDurationMs(timeout) > 0,
  })
    .prefault("15m")
    .describe("How long the command may take, such as 90s or 2h."),
});

const securityContextSchema = z.object({
  runAsUser: id.optional().describe("The user id. Needed when the image names no numeric user other than root."),
  runAsGroup: z.int().min(0).max(2_147_483_647).optional().describe("The primary group id."),
  fsGroup: id.optional().describe("The group that owns the volumes."),
  readOnlyRootFilesystem: z.boolean().optional().describe("Whether only the mounts can be written to."),
});

const tolerationSchema = z.object({
  key: z.string().optional().describe("The taint's key. Empty matches every key."),
  operator: z.enum(["Equal", "Exists"]).optional().describe("Defaults to Equal."),
  value: z.string().optional().describe("The taint's value, for Equal."),
  effect: z.enum(["NoSchedule", "PreferNoSchedule", "NoExecute"]).optional().describe("Defaults to every effect."),
  tolerationSeconds: z.int().optional().describe("How long a NoExecute taint is tolerated."),
});

const placementSchema = z.object({
  nodeSelector: z.record(z.string(), z.string()).optional().describe("Labels that the node must have."),
  tolerations: z.array(tolerationSchema).max(64).optional().describe("Taints that the pod tolerates."),
  affinity: z.record(z.string(), z.unknown()).optional().describe("A pod's affinity, passed on as it is."),
  runtimeClassName: objectName.optional().describe("A RuntimeClass, such as a sandbox."),
  priorityClassName: objectName.optional().describe("A PriorityClass."),
});

const runtimeSchema = z.object({
  agent: command
    .optional()
    .describe("The command that speaks ACP on standard input and output. Without it there is no chat."),
  workdir: z
    .string()
    .max(255)
    .regex(
      /^(\.|\.?[A-Za-z0-9_][A-Za-z0-9_.-]*(\/\.?[A-Za-z0-9_][A-Za-z0-9_.-]*)*)$/,
      'must be a folder under HOME, or "."',
    )
    .default(".")
    .describe("Where the agent and terminals start, relative to HOME. It is made if it is missing."),
});

const label = z.string().min(1).max(100);
const host = z
  .string()
  .max(255)
  .regex(/^(\*\.)?[A-Za-z0-9]([A-Za-z0-9.-]*[A-Za-z0-9])?(:[0-9]{1,5})?$/, "must be a host, such as api.example.com");

const credentialNeedSchema = z.object({
  type: z
    .enum(["generic", "anthropic", "openai", "github", "google"])
    .default("generic")
    .describe("The credential's type."),
  host: host.optional().describe("Where it is sent. Defaults to the type's host. For a generic one the user is asked."),
  label: label.optional().describe("What users see. Defaults to the type's name."),
  hint: z.string().max(500).optional().describe("A sentence on what to enter."),
  variables: z
    .array(
      z.object({
        name: envVarSchema.shape.name.describe("The instance's variable that gets the answer."),
        label: label.describe("What the user is asked for."),
        example: z.string().max(200).optional().describe("Shown in the empty field."),
      }),
    )
    .max(4)
    .default([])
    .describe("What else the agent must be told to use this credential, such as an address and a model."),
});

const needsSchema = z.object({
  credentials: z.array(credentialNeedSchema).max(8).default([]).describe("The agent works with any one of these."),
  hosts: z.array(host).max(32).default([]).describe("Other hosts that it calls, such as a package registry."),
});
export type Needs = z.infer<typeof needsSchema>;

export const templateSpecSchema = z.object({
  displayName: displayNameSchema.optional().describe("The name that users see. Defaults to the object's name."),
  description: descriptionSchema.optional().describe("What the agent is for, as users see it."),
  image: z
    .string()
    .max(1024)
    .regex(/^\S+$/, "must be an image name without spaces")
    .describe("The image of the agent and of its init script."),
  imagePullPolicy: z.enum(["Always", "IfNotPresent", "Never"]).optional().describe("When the image is pulled."),
  imagePullSecrets: z
    .array(z.object({ name: objectName.describe("A Secret in the agents' namespace.") }))
    .max(16)
    .optional()
    .describe("Registry logins for the image."),
  command: command.optional().describe("Replaces the image's entry point."),
  args: z.array(z.string()).max(256).optional().describe("Replaces the image's arguments."),
  runtime: runtimeSchema
    .optional()
    .describe(
      "Makes Humr's runtime the main process, for chat, files and lasting terminals. The image must have it. A command is run beside it.",
    ),
  needs: needsSchema
    .optional()
    .describe("What New instance asks the user for. It grants and allows nothing by itself."),
  port: port.default(8080).describe("The port on which the agent serves HTTP."),
  probes: probesSchema
    .prefault({
      startup: { httpGet, periodSeconds: 1, failureThreshold: 120 },
      readiness: { httpGet },
      liveness: { httpGet },
    })
    .describe("Health checks. By default all three ask for /healthz. Give {} for none."),
  env: keyedBy("name", z.array(envVarSchema).max(128))
    .default([])
    .describe("Environment variables. An instance may override them."),
  mounts: keyedBy("path", z.array(mountSchema).max(16))
    .prefault([{ path: "/home/agent", persist: true }, { path: "/tmp" }])
    .describe(
      "Writable volumes. By default a persistent /home/agent and a temporary /tmp. Removing one never deletes its claim.",
    ),
  init: z
    .string()
    .max(65_536)
    .optional()
    .describe("A script run with sh -c, with the mounts and variables, before every start of the agent."),
  resources: resourcesSchema
    .prefault({ requests: { cpu: "250m", memory: "512Mi" }, limits: { cpu: "1", memory: "2Gi" } })
    .describe("The agent container's resources."),
  idleTimeout: durationSchema
    .prefault("1h")
    .describe("How long an unused instance stays awake, such as 30m. 0 means for ever."),
  trigger: triggerSchema.prefault({}).describe("How a schedule's run reaches the agent."),
  securityContext: securityContextSchema.optional().describe("Who the agent runs as. It never runs as root."),
  placement: placementSchema.optional().describe("Where the pods run."),
});
export type TemplateSpec = z.infer<typeof templateSpecSchema>;

export const templateStatusSchema = z.object({
  observedGeneration: z.int().optional().describe("The generation that this status describes."),
  instances: z.int().optional().describe("How many instances use the template."),
  conditions: conditionsSchema,
});
export type TemplateStatus = z.infer<typeof templateStatusSchema>;
