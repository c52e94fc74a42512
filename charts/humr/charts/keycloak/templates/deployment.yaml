{{- $id := list . "keycloak" }}
{{- $secrets := include "humr.secretVolumes" (list . (dict "tls" (dict "name" .Values.tlsSecret))) | fromYaml }}
{{- $clustered := gt (int .Values.replicas) 1 -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "humr.metadata" $id | nindent 2 }}
  {{- if not .Values.optimized }}
  annotations:
    ignore-check.kube-linter.io/no-read-only-root-fs: An image that is not optimized builds itself, in place, as it starts.
  {{- end }}
spec:
  replicas: {{ .Values.replicas }}
  revisionHistoryLimit: 3
  # Two versions of Keycloak must not share a database.
  strategy: { type: Recreate }
  selector:
    matchLabels: {{- include "humr.selector" $id | nindent 6 }}
  template:
    metadata:
      {{- include "humr.podMetadata" $id | nindent 6 }}
    spec:
      {{- include "humr.pod" (list . 1000) | nindent 6 }}
      automountServiceAccountToken: false
      {{- include "humr.spread" $id | nindent 6 }}
      initContainers:
        # Keycloak exits if the database is not there, and its restarts are slow.
        - name: wait-for-database
          {{- include "humr.image" (list . .Values.image) | nindent 10 }}
          command: [bash, -c, 'until timeout 2 bash -c ": </dev/tcp/${DATABASE_ADDRESS/://}"; do sleep 1; done']
          envFrom: [{ configMapRef: { name: {{ .Release.Name }}-keycloak-database } }]
          resources: {{ include "humr.withoutNulls" .Values.resources }}
          {{- include "humr.containerSecurity" true | nindent 10 }}
      containers:
        - name: keycloak
          {{- include "humr.image" (list . .Values.image) | nindent 10 }}
          args: [start, --import-realm {{- if .Values.optimized }}, --optimized{{ end }}]
          envFrom: [{ configMapRef: { name: {{ .Release.Name }}-keycloak-database } }]
          env:
            {{- include "humr.env" (dict
              "KC_DB" "postgres"
              "KC_DB_POOL_MAX_SIZE" "20"
              "KC_CACHE" ($clustered | ternary "ispn" "local")
              "KC_HEALTH_ENABLED" "true"
              "KC_HTTP_ENABLED" "true"
              "KC_HTTP_MANAGEMENT_SCHEME" "http"
              "KC_HTTPS_CERTIFICATE_FILE" (and .Values.tlsSecret "/etc/humr/tls/tls.crt")
              "KC_HTTPS_CERTIFICATE_KEY_FILE" (and .Values.tlsSecret "/etc/humr/tls/tls.key")
              "KC_TRUSTSTORE_PATHS" (and .Values.global.trustedCaSecret "/etc/humr/trusted-ca/ca.crt")
              "KC_PROXY_HEADERS" "xforwarded"
              "KC_HOSTNAME" (include "humr.keycloakUrl" .)
              "KC_HOSTNAME_BACKCHANNEL_DYNAMIC" "true"
              "KC_LOG_CONSOLE_OUTPUT" "json"
              "KC_BOOTSTRAP_ADMIN_USERNAME" "admin") | indent 12 }}
            # Otherwise each pooled connection fails one login after the database has restarted.
            - { name: QUARKUS_DATASOURCE_JDBC_FOREGROUND_VALIDATION_INTERVAL, value: 1s }
            {{- include "humr.secretEnv" (list . "KC_BOOTSTRAP_ADMIN_PASSWORD" "keycloakAdmin" "password") | indent 12 }}
            {{- include "humr.secretEnv" (list . "KC_DB_PASSWORD" "database" "keycloak") | indent 12 }}
            {{- include "humr.realmEnv" (list . .Values) | indent 12 }}
          ports:
            - { name: http, containerPort: 8080 }
            - { name: management, containerPort: 9000 }
          startupProbe:
            httpGet: { path: /health/started, port: management }
            periodSeconds: 1
            timeoutSeconds: 5
            failureThreshold: 600
          readinessProbe:
            httpGet: { path: /health/ready, port: management }
            periodSeconds: 3
            timeoutSeconds: 5
          livenessProbe:
            httpGet: { path: /health/live, port: management }
            timeoutSeconds: 5
            failureThreshold: 6
          resources: {{ include "humr.withoutNulls" .Values.resources }}
          {{- include "humr.containerSecurity" .Values.optimized | nindent 10 }}
          volumeMounts:
            - { name: data, mountPath: /opt/keycloak/data }
            - { name: realm, mountPath: /opt/keycloak/data/import, readOnly: true }
            - { name: theme, mountPath: /opt/keycloak/themes/humr, readOnly: true }
            - { name: tmp, mountPath: /tmp }
            {{- range $secrets.volumeMounts }}
            - {{ toJson . }}
            {{- end }}
      volumes:
        {{- range $secrets.volumes }}
        - {{ toJson . }}
        {{- end }}
        - { name: data, emptyDir: {} }
        - { name: tmp, emptyDir: {} }
        - { name: realm, configMap: { name: {{ .Release.Name }}-realm } }
        - {{ include "humr.themeVolume" . | fromYaml | toJson }}
{{- include "humr.disruptionBudget" (append $id .Values.replicas) }}
