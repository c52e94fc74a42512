# The chart's values for the local cluster: demo users, ports on loopback, small pods, the greeter and the scripted model.
global:
  publicUrl: http://127.0.0.1:8880
  keycloakUrl: http://127.0.0.1:8881

image: { registry: localhost }
ingress: { enabled: false }
shutdownDelaySeconds: 1

templates:
  shell:
    displayName: Shell
    description: A small agent with sh, curl and git.
    runtime: {}
    command: [node, /opt/examples/shell.ts]
    mounts: [{ path: /home/agent, persist: true, size: 1Gi }]
    resources:
      requests: { cpu: 10m, memory: 32Mi }
      limits: { cpu: 500m, memory: 384Mi }

opencode:
  # It holds all of the agent's image, which saves loading a second one.
  image: { repository: examples }
  model:
    url: https://model.humr.svc/v1
    name: scripted
    label: Scripted demo model
    hint: Enter demo1:any-secret, or any other NAME:SECRET. Its answers come from a script. For a real model, choose another credential.
  spec:
    description: >-
      A real coding agent, with chat, files and terminals. The demo model is scripted, and takes any key such as
      demo1:any-secret. For a real model, give it an Anthropic, OpenAI or Google credential.
    mounts: [{ path: /home/agent, persist: true, size: 1Gi }]
    resources:
      requests: { cpu: 100m, memory: 256Mi }
      limits: { cpu: "2", memory: 2Gi }

gateway:
  service: { type: NodePort, nodePort: 30880, tlsNodePort: 30843 }
  tlsSecret: local-tls
  kubectl: { url: "https://127.0.0.1:8843", caSecret: local-tls }
  resources: &small { requests: { cpu: 20m } }

operator: { resources: *small }
onecli: { replicas: 1, resources: *small }

proxy:
  replicas: 1
  resources: *small
  # What an admin sets for any internal service with a private CA.
  allowedPrivateDestinations: [greeter.humr.svc, model.humr.svc, "humr-keycloak.humr.svc:8443"]
  extraCaSecret: local-tls

keycloak:
  demoUsers: [demo1, demo2]
  # `humr login` asks every second, not every five, whether it was confirmed.
  realmSettings: { oauth2DevicePollingInterval: 1 }
  service: { type: NodePort, nodePort: 30881, tlsNodePort: 30882 }
  tlsSecret: local-tls
  extraClients:
    - clientId: humr-connect-demo
      secret: ${DEMO_PASSWORD}
      redirectUris: [http://127.0.0.1:8880/api/oauth/keycloak/callback]
      attributes: { pkce.code.challenge.method: S256 }
  resources: { requests: { cpu: 100m } }
  # Gives up peak speed for a quicker start.
  extraEnv: [{ name: JAVA_OPTS_APPEND, value: -XX:TieredStopAtLevel=1 }]

# Keycloak doubles as an OAuth service to connect, since GitHub and Google need an app of your own.
oauthProviders:
  keycloak:
    name: Keycloak (demo)
    clientId: humr-connect-demo
    clientSecret: { name: humr-demo, key: password }
    authorizeUrl: http://127.0.0.1:8881/realms/humr/protocol/openid-connect/auth
    tokenUrl: http://humr-keycloak.humr.svc:8080/realms/humr/protocol/openid-connect/token
    revokeUrl: http://humr-keycloak.humr.svc:8080/realms/humr/protocol/openid-connect/revoke
    accountUrl: http://humr-keycloak.humr.svc:8080/realms/humr/protocol/openid-connect/userinfo
    accountLabelField: preferred_username
    # Without offline_access, the token would end with the user's login.
    requiredScopes: [openid, offline_access]
    scopes:
      - { scope: phone, description: Read your phone number, default: true }
      - { scope: address, description: Read your address }
    destinations:
      - { hostPattern: "humr-keycloak.humr.svc:8443", pathPattern: /realms/humr/protocol/openid-connect/userinfo }

postgresql:
  storage: 1Gi
  resources: *small

extraObjects:
  - apiVersion: apps/v1
    kind: Deployment
    metadata: { name: greeter }
    spec:
      selector: { matchLabels: { app: greeter } }
      template:
        metadata: { labels: { app: greeter } }
        spec:
          automountServiceAccountToken: false
          securityContext: { runAsNonRoot: true, seccompProfile: { type: RuntimeDefault } }
          containers:
            - name: greeter
              image: "{{ .Values.templates.shell.image }}"
              command: [node, /opt/examples/greeter.ts]
              # Without a request it starves on a busy node.
              resources: *small
              readinessProbe: { tcpSocket: { port: 8443 }, periodSeconds: 2 }
              securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: [ALL] } }
              volumeMounts: [{ name: tls, mountPath: /etc/tls, readOnly: true }]
          volumes: [{ name: tls, secret: { secretName: local-tls } }]
  - apiVersion: v1
    kind: Service
    metadata: { name: greeter }
    spec:
      selector: { app: greeter }
      ports: [{ port: 443, targetPort: 8443 }]
  - apiVersion: apps/v1
    kind: Deployment
    metadata: { name: model }
    spec:
      selector: { matchLabels: { app: model } }
      template:
        metadata: { labels: { app: model } }
        spec:
          automountServiceAccountToken: false
          securityContext: { runAsNonRoot: true, seccompProfile: { type: RuntimeDefault } }
          containers:
            - name: model
              image: "{{ .Values.templates.shell.image }}"
              command: [node, /opt/examples/model/model.ts]
              resources: *small
              readinessProbe: { tcpSocket: { port: 8443 }, periodSeconds: 2 }
              securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: [ALL] } }
              volumeMounts: [{ name: tls, mountPath: /etc/tls, readOnly: true }]
          volumes: [{ name: tls, secret: { secretName: local-tls } }]
  - apiVersion: v1
    kind: Service
    metadata: { name: model }
    spec:
      selector: { app: model }
      ports: [{ port: 443, targetPort: 8443 }]
