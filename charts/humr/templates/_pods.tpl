{{/* (list $ imageValues) */}}
{{- define "humr.image" -}}
{{- $ := first . }}{{ $image := last . }}
{{- $repository := list ($.Values.global.imageRegistry | default $image.registry) $image.repository | compact | join "/" -}}
image: {{ printf "%s:%s" $repository ($image.tag | default $.Chart.AppVersion) | quote }}
imagePullPolicy: {{ $image.pullPolicy }}
{{- end }}

{{/* Not empty where the cluster gives each namespace a range of user ids, and refuses any other. */}}
{{- define "humr.clusterPicksIds" -}}
{{- $mode := .Values.global.userIds }}
{{- if or (eq $mode "cluster") (and (eq $mode "auto") (.Capabilities.APIVersions.Has "security.openshift.io/v1")) }}yes{{ end }}
{{- end }}

{{/* (list $ userId): what every pod's spec shares. */}}
{{- define "humr.pod" -}}
{{- $ := first . -}}
enableServiceLinks: false
{{- /* A lost DNS packet would cost 5 seconds, as long as our deadlines. Two questions at once race in conntrack and lose one. */}}
dnsConfig: { options: [{ name: single-request-reopen }, { name: timeout, value: "1" }, { name: attempts, value: "5" }] }
securityContext:
  runAsNonRoot: true
  {{- if not (include "humr.clusterPicksIds" $) }}
  runAsUser: {{ last . }}
  fsGroup: {{ last . }}
  {{- end }}
  fsGroupChangePolicy: OnRootMismatch
  seccompProfile: { type: RuntimeDefault }
{{- range $field := list "imagePullSecrets" "nodeSelector" "tolerations" "priorityClassName" }}
{{- with get $.Values.global $field }}
{{ $field }}: {{ if kindIs "map" . }}{{ include "humr.withoutNulls" . }}{{ else }}{{ toJson . }}{{ end }}
{{- end }}
{{- end }}
{{- end }}

{{/* (list $ component [annotations]): the metadata of a long-lived pod. */}}
{{- define "humr.podMetadata" -}}
labels: {{- include "humr.labels" (slice . 0 2) | nindent 2 }}
{{- with merge dict (eq (len .) 3 | ternary (last .) dict) (include "humr.withoutNulls" (first .).Values.global.podAnnotations | fromJson) }}
annotations: {{ toJson . }}
{{- end }}
{{- end }}

{{/* (list $ component) */}}
{{- define "humr.spread" -}}
topologySpreadConstraints:
{{- range $key := (first .).Values.global.spreadOver }}
  - topologyKey: {{ $key }}
    maxSkew: 1
    whenUnsatisfiable: ScheduleAnyway
    matchLabelKeys: [pod-template-hash]
    labelSelector:
      matchLabels: {{- include "humr.selector" $ | nindent 8 }}
{{- end }}
{{- end }}

{{/* (list $ component replicas) */}}
{{- define "humr.disruptionBudget" }}
{{- if gt (int (last .)) 1 }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {{- include "humr.metadata" (slice . 0 2) | nindent 2 }}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {{- include "humr.selector" (slice . 0 2) | nindent 6 }}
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

{{/* (list $ (dict folder {name, keys, optional} ...)): mounts each Secret that has a name at /etc/humr/<folder>, and the trusted CAs. */}}
{{- define "humr.secretVolumes" -}}
{{- $secrets := merge (dict "trusted-ca" (dict "name" (first .).Values.global.trustedCaSecret "keys" (list "ca.crt"))) (last .) -}}
volumeMounts:
{{- range $folder, $secret := $secrets }}{{ if $secret.name }}
  - { name: {{ $folder }}, mountPath: /etc/humr/{{ $folder }}, readOnly: true }
{{- end }}{{ end }}
volumes:
{{- range $folder, $secret := $secrets }}{{ if $secret.name }}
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
(dict "root" $ "component" c "name" n "values" v "ports" {name: number} "spec" {command, args, env, volumeMounts, volumes, initContainers, serviceAccountName, annotations, cleanupSeconds})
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
      {{- include "humr.podMetadata" (append $id (.spec.annotations | default dict)) | nindent 6 }}
    spec:
      {{- include "humr.pod" (list $ 1000) | nindent 6 }}
      automountServiceAccountToken: {{ hasKey .spec "serviceAccountName" }}
      terminationGracePeriodSeconds: {{ add $.Values.shutdownDelaySeconds (.values.shutdownGraceSeconds | default 20) (.spec.cleanupSeconds | default 5) }}
      {{- include "humr.spread" $id | nindent 6 }}
      {{- with pick .spec "serviceAccountName" "initContainers" "volumes" }}
      {{- toYaml . | nindent 6 }}
      {{- end }}
      containers:
        - name: {{ .component }}
          {{- include "humr.image" (list $ $.Values.image) | nindent 10 }}
          {{- pick .spec "command" "args" "volumeMounts" | toYaml | nindent 10 }}
          env:
            {{- include "humr.env" (dict "LOG_LEVEL" $.Values.logLevel "SHUTDOWN_DELAY_SECONDS" $.Values.shutdownDelaySeconds
              "SHUTDOWN_GRACE_SECONDS" .values.shutdownGraceSeconds) | indent 12 }}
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
          resources: {{ include "humr.withoutNulls" .values.resources }}
          {{- include "humr.containerSecurity" true | nindent 10 }}
{{- include "humr.disruptionBudget" (append $id .values.replicas) }}
{{- end }}

{{/*
The pod of a Job that runs one admin command. (dict "root" $ "component" c "spec" {args, env, volumeMounts, volumes, serviceAccountName})
*/}}
{{- define "humr.taskPod" -}}
{{- $ := .root -}}
metadata:
  labels: {{- include "humr.labels" (list $ .component) | nindent 4 }}
spec:
  {{- include "humr.pod" (list $ 1000) | nindent 2 }}
  automountServiceAccountToken: {{ hasKey .spec "serviceAccountName" }}
  restartPolicy: Never
  {{- with pick .spec "serviceAccountName" "volumes" }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
  containers:
    - name: {{ .component }}
      {{- include "humr.image" (list $ $.Values.image) | nindent 6 }}
      {{- pick .spec "args" "env" "volumeMounts" | toYaml | nindent 6 }}
      terminationMessagePolicy: FallbackToLogsOnError
      resources: {{ include "humr.withoutNulls" $.Values.onecli.resources }}
      {{- include "humr.containerSecurity" true | nindent 6 }}
{{- end }}
