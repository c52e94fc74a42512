{{/* (list $ imageValues) */}}
{{- define "humr.image" -}}
{{- $ := first . }}{{ $image := last . }}
{{- $repository := list ($.Values.global.imageRegistry | default $image.registry) $image.repository | compact | join "/" -}}
image: {{ printf "%s:%s" $repository ($image.tag | default $.Chart.AppVersion) | quote }}
imagePullPolicy: {{ $image.pullPolicy }}
{{- end }}

{{/* (list $ userId): what every pod's spec shares. */}}
{{- define "humr.pod" -}}
{{- $ := first . -}}
enableServiceLinks: false
{{- /* Two DNS questions at once race in conntrack, and the loser waits 5 seconds: as long as our deadlines. */}}
dnsConfig: { options: [{ name: single-request-reopen }] }
securityContext:
  runAsNonRoot: true
  runAsUser: {{ last . }}
  fsGroup: {{ last . }}
  fsGroupChangePolicy: OnRootMismatch
  seccompProfile: { type: RuntimeDefault }
{{- range $field := list "imagePullSecrets" "nodeSelector" "tolerations" }}
{{- with get $.Values.global $field }}
{{ $field }}: {{ toJson . }}
{{- end }}
{{- end }}
{{- end }}

{{/* (readOnlyRoot) */}}
{{- define "humr.containerSecurity" -}}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: {{ . }}
  capabilities: { drop: [ALL] }
{{- end }}

{{/* (dict NAME value ...): `env` entries, leaving out empty values. Kubernetes would expand $(NAME), so $ is doubled. */}}
{{- define "humr.env" -}}
{{- range $name, $value := . }}
{{- if $value }}
- name: {{ $name }}
  value: {{ kindIs "string" $value | ternary $value (toJson $value) | replace "$" "$$" | quote }}
{{- end }}
{{- end }}
{{- end }}

{{/* (list $ NAME secretId key) */}}
{{- define "humr.secretEnv" }}
- name: {{ index . 1 }}
  valueFrom:
    secretKeyRef:
      name: {{ include "humr.secretName" (list (first .) (index . 2)) }}
      key: {{ last . }}
      {{- if hasSuffix "-other" (last .) }}
      optional: true
      {{- end }}
{{- end }}

{{/* (dict folder {name, keys, optional} ...): mounts each Secret that has a name at /etc/humr/<folder>. */}}
{{- define "humr.secretVolumes" -}}
volumeMounts:
{{- range $folder, $secret := . }}{{ if $secret.name }}
  - { name: {{ $folder }}, mountPath: /etc/humr/{{ $folder }}, readOnly: true }
{{- end }}{{ end }}
volumes:
{{- range $folder, $secret := . }}{{ if $secret.name }}
  - name: {{ $folder }}
    secret:
      secretName: {{ quote $secret.name }}
      optional: {{ $secret.optional | default false }}
      items: [{{ range $secret.keys | default (list "tls.crt" "tls.key") }}{ key: {{ . }}, path: {{ . }} }, {{ end }}]
{{- end }}{{ end }}
{{- end }}

{{/* (values with service and tlsSecret): the ports of a Service that browsers reach. */}}
{{- define "humr.webPorts" }}
- { name: http, port: 8080 {{- with .service.nodePort }}, nodePort: {{ . }}{{ end }} }
{{- if .tlsSecret }}
- { name: https, port: 8443 {{- with .service.tlsNodePort }}, nodePort: {{ . }}{{ end }} }
{{- end }}
{{- end }}

{{/*
The Deployment and disruption budget of one of Humr's own services.
(dict "root" $ "component" c "name" n "values" v "ports" {name: number} "spec" {args, env, volumeMounts, volumes, initContainers, serviceAccountName})
*/}}
{{- define "humr.service" -}}
{{- $ := .root }}{{ $id := list $ .component -}}
apiVersion: apps/v1
kind: Deployment
metadata: {{- include "humr.metadata" (append $id .name) | nindent 2 }}
spec:
  replicas: {{ .values.replicas }}
  revisionHistoryLimit: 3
  strategy:
    rollingUpdate: { maxSurge: 100%, maxUnavailable: 0 }
  selector:
    matchLabels: {{- include "humr.selector" $id | nindent 6 }}
  template:
    metadata:
      labels: {{- include "humr.labels" $id | nindent 8 }}
    spec:
      {{- include "humr.pod" (list $ 1000) | nindent 6 }}
      automountServiceAccountToken: {{ hasKey .spec "serviceAccountName" }}
      terminationGracePeriodSeconds: {{ add $.Values.shutdownDelaySeconds 25 }}
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {{- include "humr.selector" $id | nindent 14 }}
      {{- with pick .spec "serviceAccountName" "initContainers" "volumes" }}
      {{- toYaml . | nindent 6 }}
      {{- end }}
      containers:
        - name: {{ .component }}
          {{- include "humr.image" (list $ $.Values.image) | nindent 10 }}
          {{- pick .spec "args" "volumeMounts" | toYaml | nindent 10 }}
          env:
            {{- include "humr.env" (dict "LOG_LEVEL" $.Values.logLevel "SHUTDOWN_DELAY_SECONDS" $.Values.shutdownDelaySeconds) | indent 12 }}
            {{- concat .spec.env .values.extraEnv | toYaml | nindent 12 }}
          ports:
            - { name: metrics, containerPort: 9090 }
            {{- range $name, $port := .ports }}
            - { name: {{ $name }}, containerPort: {{ $port }} }
            {{- end }}
          startupProbe:
            httpGet: { path: /healthz, port: metrics }
            periodSeconds: 1
            failureThreshold: 120
          readinessProbe:
            httpGet: { path: /readyz, port: metrics }
            periodSeconds: 2
            timeoutSeconds: 5
          livenessProbe:
            httpGet: { path: /healthz, port: metrics }
            timeoutSeconds: 5
            failureThreshold: 6
          terminationMessagePolicy: FallbackToLogsOnError
          resources: {{ toJson .values.resources }}
          {{- include "humr.containerSecurity" true | nindent 10 }}
{{- if gt (int .values.replicas) 1 }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {{- include "humr.metadata" (append $id .name) | nindent 2 }}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {{- include "humr.selector" $id | nindent 6 }}
{{- end }}
{{- end }}
