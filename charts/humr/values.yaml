# values.schema.json and docs/chart-values.md are generated from this file by `make generate`.

global:
  # Required. Where users reach Humr, with no path, such as `https://humr.example.com`.
  publicUrl: ""
  # Where users reach the bundled Keycloak. Empty means the public URL, under `/realms` and `/resources`.
  keycloakUrl: ""
  # Replaces the registry of every image of the chart.
  imageRegistry: ""
  # Pull secrets for every pod of the chart, as `{name}` entries.
  imagePullSecrets: []
  # Node selector for every pod of the chart.
  nodeSelector: {}
  # Tolerations for every pod of the chart.
  tolerations: []
  # Node labels over which each service's replicas spread. Add `topology.kubernetes.io/zone` if every node has it.
  spreadOver: [kubernetes.io/hostname]
  # Priority class of every pod of the chart.
  priorityClassName: ""
  # Annotations for the pods of the chart's Deployments and StatefulSet.
  podAnnotations: {}
  # Who picks pods' user and group ids: `chart`, `cluster`, or `auto`, which means the cluster on OpenShift.
  userIds: auto
  # A Secret whose `ca.crt` holds the private CAs of an existing Keycloak or PostgreSQL. Every service trusts them.
  trustedCaSecret: ""
  # Each Secret is generated once and kept, unless one of yours is named here.
  existingSecrets:
    # Keys `gateway` and `onecli`, each 32 bytes in base64. Optional, for rotation: `gateway-other` and `onecli-other`.
    encryption: ""
    # Passwords of the database roles. Keys `gateway`, `onecli`, `onecli-maintenance` and `keycloak`.
    database: ""
    # Secrets of the OIDC clients. Keys `ui`, `api` and `operator`.
    oidc: ""
    # The bundled Keycloak's administrator, `admin`, as whom upgrades update the realm. Key `password`.
    keycloakAdmin: ""
    # The CA that agents trust. Keys `tls.crt` and `tls.key`. Optional, for rotation: `other.crt`.
    proxyCa: ""
    # The webhook's certificate for `<release>-operator.<namespace>.svc`. Keys `tls.crt` and `tls.key`.
    webhook: ""
    # The password of `keycloak.demoUsers`. Key `password`.
    demo: ""
    # In place of `proxy.upstreamProxyUrl`, for a URL with a login in it. Key `url`. It is never generated.
    upstreamProxy: ""

image:
  # Registry of the image.
  registry: ""
  # Repository of the image.
  repository: humr
  # Tag of the image. Empty means the chart's appVersion.
  tag: ""
  # When to pull it.
  pullPolicy: IfNotPresent

# One of error, warn, info and debug.
logLevel: info

# How long a pod keeps serving after it is told to stop, while Services and ingresses let go of it.
shutdownDelaySeconds: 5

ingress:
  # Whether to create an Ingress for the gateway and the bundled Keycloak's login pages.
  enabled: true
  # Its class. Empty means the cluster's default.
  className: ""
  # Its annotations, such as a cert-manager issuer.
  annotations: {}
  # The Secret with its certificate, used when the public URL is https. Empty means `<release>-ingress-tls`.
  tlsSecret: ""

httpRoute:
  # The Gateway API listeners to attach to, which end TLS. With any, HTTPRoutes take the place of the Ingress.
  parentRefs: []
  # Annotations of the routes.
  annotations: {}

agents:
  # The one namespace that holds every user's instances. Each release needs its own.
  namespace: humr-agents
  # Whether the chart creates it, with Pod Security `restricted`. It is kept on uninstall.
  createNamespace: true
  # Storage class of agents' volumes. Empty means the cluster's default.
  storageClass: ""
  # What each owner may have, unless a Tenant says otherwise.
  quota:
    # Instances, running or not.
    instances: 20
    # Instances with a pod.
    runningInstances: 10
    # Schedules.
    schedules: 50
    # CPU of the running instances.
    cpu: "8"
    # Memory of the running instances.
    memory: 16Gi
    # Size of all volumes.
    storage: 100Gi

# AgentTemplates to create: a map of name to spec. `null` or `false` removes one.
templates: {}

# The template `opencode`: a coding agent with chat, files and terminals.
opencode:
  # Whether to create it. One of that name under `templates` takes its place.
  enabled: true
  image:
    # Registry of the image that the Dockerfile's target `agent` builds. Empty means that of Humr's own.
    registry: ""
    # Repository of that image.
    repository: humr-agent
    # Its tag. Empty means that of Humr's own.
    tag: ""
    # When to pull it.
    pullPolicy: IfNotPresent
  # An OpenAI-compatible model of yours. It is offered first, and users then give only their key.
  model:
    # Its address, such as `https://llm.example.com/v1`. Empty means that there is none.
    url: ""
    # Its name in requests.
    name: ""
    # What users see. Empty means the name.
    label: ""
    # A sentence on which key to enter.
    hint: ""
  # Fields that replace the template's own, such as `resources`, `mounts` or `description`. `env` is added to its own.
  spec: {}

oidc:
  # The issuer of an existing Keycloak realm. Required when `keycloak.enabled` is false.
  issuer: ""
  # Where pods reach that issuer, if not at the same URL.
  internalUrl: ""
  # A realm role that users need. Empty lets in every user of the realm.
  requiredRole: ""
  # Client ids. The bundled realm uses them too.
  clients:
    # The browser login.
    ui: humr-ui
    # The terminal login.
    cli: humr-cli
    # The gateway's token exchange, and the audience of users' tokens.
    api: humr-api
    # The operator's own identity.
    operator: humr-operator
    # The audience of exchanged tokens.
    onecli: onecli

database:
  # Host of an existing PostgreSQL server. Required when `postgresql.enabled` is false.
  host: ""
  # Its port.
  port: 5432
  # `verify-full`, or `require` for TLS without a check of the certificate. Empty means no TLS.
  sslMode: ""
  # Put before the names of its databases and roles, such as `humr_`.
  prefix: ""

# OAuth services that users can connect: a map of id to `{preset, clientId, clientSecret: {name, key}}`. `null` or `false` removes one.
oauthProviders: {}

gateway:
  # Number of pods.
  replicas: 2
  # CPU and memory of each pod.
  resources:
    requests: { cpu: 100m, memory: 320Mi }
    limits: { memory: 768Mi }
  # Further environment variables, as in a container's `env`.
  extraEnv: []
  service:
    # Type of the Service.
    type: ClusterIP
    # Node port for HTTP. 0 lets Kubernetes choose.
    nodePort: 0
    # Node port for HTTPS. 0 lets Kubernetes choose.
    tlsNodePort: 0
  # A TLS Secret with which the gateway also serves HTTPS itself. Not needed behind an ingress.
  tlsSecret: ""
  kubectl:
    # The https address that `humr kubeconfig` gives to kubectl. Empty means the public URL.
    url: ""
    # A Secret whose `ca.crt` `humr kubeconfig` embeds. Empty means that kubectl uses the system's CAs.
    caSecret: ""

operator:
  # Number of pods.
  replicas: 2
  # CPU and memory of each pod.
  resources:
    requests: { cpu: 100m, memory: 192Mi }
    limits: { memory: 768Mi }
  # Further environment variables, as in a container's `env`.
  extraEnv: []
  # A Kubernetes user whose name is this prefix and a `sub` writes as that owner.
  usernamePrefix: "humr:"
  webhook:
    # A cert-manager `issuerRef` for the certificate. Empty means that the chart generates one.
    certManagerIssuer: {}
    # The CA of `global.existingSecrets.webhook`, in PEM. Empty means that Secret's `ca.crt`.
    caBundle: ""

onecli:
  # Number of pods.
  replicas: 2
  # CPU and memory of each pod.
  resources:
    requests: { cpu: 50m, memory: 128Mi }
    limits: { memory: 512Mi }
  # Further environment variables, as in a container's `env`.
  extraEnv: []
  # How long audit records are kept.
  auditRetentionDays: 90
  # How many requests of one owner are recorded one by one in a day. Further ones are only counted.
  auditRecordsPerDay: 10000

proxy:
  # Number of pods.
  replicas: 2
  # CPU and memory of each pod. The limit has room for 2,048 connections with full buffers.
  resources:
    requests: { cpu: 100m, memory: 128Mi }
    limits: { memory: 2Gi }
  # Further environment variables, as in a container's `env`.
  extraEnv: []
  # How long a stopping pod lets requests and streams under way finish. Idle connections are closed at once.
  shutdownGraceSeconds: 600
  # Private destinations that agents may reach: host patterns with an optional port, or CIDRs.
  allowedPrivateDestinations: []
  # A Secret whose `ca.crt` holds further CAs to trust for destinations.
  extraCaSecret: ""
  # A corporate proxy through which to reach destinations.
  upstreamProxyUrl: ""
  # Hosts to reach without it.
  upstreamProxyBypass: []
  # Rules for every agent, which no user can lift.
  rules: []

networkPolicy:
  dns:
    # Where DNS runs, as NetworkPolicy peers.
    peers:
      - namespaceSelector: { matchLabels: { kubernetes.io/metadata.name: kube-system } }
        podSelector: { matchLabels: { k8s-app: kube-dns } }
    # The ports on which its pods listen.
    ports: [53]
  # Egress rules that reach the Kubernetes API server. Add `to` with its addresses to narrow them.
  kubernetesApi:
    - ports: [{ port: 443 }, { port: 6443 }]
  # Egress rules that reach OAuth providers and an existing Keycloak.
  internet:
    - ports: [{ port: 443 }]
  # Peers that may read `/metrics`. Empty means none.
  metricsFrom: []

monitoring:
  # Whether to create a ServiceMonitor. It needs `networkPolicy.metricsFrom`.
  serviceMonitor: false
  # Whether to create a PrometheusRule with alerts.
  alerts: false
  # The room that the databases have, such as `50Gi`. An alert fires when OneCLI's takes 60% of it. Empty means
  # `postgresql.storage`.
  databaseStorage: ""
  # Whether to create a ConfigMap with a dashboard, labelled for Grafana's sidecar.
  dashboard: false
  # Labels for all three, by which your Prometheus or Grafana selects them.
  labels: {}

keycloak:
  # Whether to run the bundled Keycloak.
  enabled: true
  image:
    # Registry of the image.
    registry: quay.io
    # Repository of the image.
    repository: keycloak/keycloak
    # Tag of the image.
    tag: 26.7.3
    # When to pull it.
    pullPolicy: IfNotPresent
  # Number of pods.
  replicas: 1
  # CPU and memory of each pod.
  resources:
    requests: { cpu: 250m, memory: 768Mi }
    limits: { memory: 2Gi }
  # Further environment variables, as in a container's `env`.
  extraEnv: []
  # Set it for an image on which `kc.sh build --db=postgres --health-enabled=true` has been run. It starts sooner.
  optimized: false
  service:
    # Type of the Service.
    type: ClusterIP
    # Its node port. 0 lets Kubernetes choose.
    nodePort: 0
    # Its node port for HTTPS. 0 lets Kubernetes choose.
    tlsNodePort: 0
  # A TLS Secret with which Keycloak also serves HTTPS itself, on port 8443. Not needed behind an ingress.
  tlsSecret: ""
  # Settings of the realm, in Keycloak's own format, applied at every upgrade. `kubectl exec` and `logs -f` end with their access token.
  realmSettings: { accessTokenLifespan: 300, ssoSessionIdleTimeout: 28800, ssoSessionMaxLifespan: 604800 }
  # Users for a trial, made with the realm and never later. They share the generated password in the Secret `<release>-demo`.
  demoUsers: []
  # Further clients for the realm, in Keycloak's own format. `${NAME}` is filled from `extraEnv`.
  extraClients: []
  # Egress rules for what else Keycloak must reach, such as LDAP, mail or another identity provider.
  extraEgress: []

postgresql:
  # Whether to run the bundled PostgreSQL: one server, with no replica.
  enabled: true
  image:
    # Registry of the image.
    registry: docker.io
    # Repository of the image.
    repository: library/postgres
    # Tag of the image.
    tag: 18-bookworm
    # When to pull it.
    pullPolicy: IfNotPresent
  # CPU and memory of the pod.
  resources:
    requests: { cpu: 100m, memory: 256Mi }
    limits: { memory: 1Gi }
  # Size of the volume, which is kept on uninstall. To grow it later, edit the claim and leave this as it is.
  storage: 10Gi
  # Its storage class. Empty means the cluster's default.
  storageClass: ""

# Further Kubernetes objects to install. Each is rendered as a template.
extraObjects: []
