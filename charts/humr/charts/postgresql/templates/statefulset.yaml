{{- define "postgresql.container" -}}
{{ include "humr.image" (list . .Values.image) }}
{{ include "humr.containerSecurity" true }}
resources: {{ include "humr.withoutNulls" .Values.resources }}
terminationMessagePolicy: FallbackToLogsOnError
volumeMounts:
  - { name: data, mountPath: /var/lib/postgresql }
  - { name: tmp, mountPath: /tmp }
  - { name: shm, mountPath: /dev/shm }
  - { name: scripts, mountPath: /etc/humr, readOnly: true }
env:
  - { name: PGDATA, value: /var/lib/postgresql/humr }
  - { name: PGHOST, value: /tmp }
  - { name: PGUSER, value: postgres }
{{- end }}

{{- $id := list . "postgresql" -}}
apiVersion: apps/v1
kind: StatefulSet
metadata: {{- include "humr.metadata" $id | nindent 2 }}
spec:
  serviceName: {{ .Release.Name }}-postgresql
  selector:
    matchLabels: {{- include "humr.selector" $id | nindent 6 }}
  template:
    metadata:
      {{- include "humr.podMetadata" (append $id (dict "checksum/scripts" ((.Files.Glob "files/*").AsConfig | sha256sum))) | nindent 6 }}
    spec:
      {{- include "humr.pod" (list . 999) | nindent 6 }}
      automountServiceAccountToken: false
      initContainers:
        - name: prepare
          command: [sh, /etc/humr/prepare.sh]
          {{- include "postgresql.container" . | nindent 10 }}
            {{- range list "keycloak" "gateway" "onecli" "onecli-maintenance" }}
            {{- include "humr.secretEnv" (list $ (printf "%s_PASSWORD" (upper . | replace "-" "_")) "database" .) | indent 12 }}
            {{- end }}
      containers:
        - name: postgresql
          command: [postgres, -k, /tmp, -c, "listen_addresses=*", -c, max_connections=200]
          {{- include "postgresql.container" . | nindent 10 }}
          ports: [{ name: postgresql, containerPort: 5432 }]
          startupProbe:
            exec: { command: [pg_isready, --quiet] }
            periodSeconds: 1
            timeoutSeconds: 5
            failureThreshold: 600
          readinessProbe:
            exec: { command: [pg_isready, --quiet] }
            timeoutSeconds: 5
          # SIGTERM alone would wait for every client to leave.
          lifecycle: { preStop: { exec: { command: [pg_ctl, stop, --mode, fast, --no-wait] } } }
      volumes:
        - { name: tmp, emptyDir: {} }
        - { name: shm, emptyDir: { medium: Memory } }
        - { name: scripts, configMap: { name: {{ .Release.Name }}-postgresql } }
  volumeClaimTemplates:
    - apiVersion: v1
      kind: PersistentVolumeClaim
      metadata: { name: data }
      spec:
        accessModes: [ReadWriteOnce]
        resources: { requests: { storage: {{ .Values.storage }} } }
        {{- with .Values.storageClass }}
        storageClassName: {{ quote . }}
        {{- end }}
