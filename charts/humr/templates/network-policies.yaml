{{/* The operator owns the policies that let OneCLI and the agents talk. The rest are here. */}}

{{/* (list $ component): everything up to the rules. */}}
{{- define "humr.policy" -}}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {{- include "humr.metadata" . | nindent 2 }}
spec:
  podSelector:
    matchLabels: {{- include "humr.selector" . | nindent 6 }}
  policyTypes: [Ingress, Egress]
{{- end -}}

apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {{- include "humr.metadata" (list . "policies" "default-deny") | nindent 2 }}
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/instance: {{ .Release.Name }} }
  policyTypes: [Ingress, Egress]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "humr.metadata" (list . "policies" "default-deny" .Values.agents.namespace) | nindent 2 }}
  # Agents outlive an uninstall, and must not be set free by it.
  annotations: { helm.sh/resource-policy: keep }
spec:
  podSelector: {}
  policyTypes: [Ingress, Egress]
---
{{ include "humr.policy" (list . "gateway") }}
  ingress:
    - ports: [{ port: 8080 }{{ if .Values.gateway.tlsSecret }}, { port: 8443 }{{ end }}]
  egress:
    {{- include "humr.dnsEgress" . | indent 4 }}
    {{- include "humr.databaseEgress" . | indent 4 }}
    {{- include "humr.issuerEgress" . | indent 4 }}
    {{- include "humr.egressTo" (list . "onecli" 10254) | indent 4 }}
    - to:
        - namespaceSelector: { matchLabels: { kubernetes.io/metadata.name: {{ .Values.agents.namespace }} } }
    {{- range concat .Values.networkPolicy.kubernetesApi (include "humr.entries" .Values.oauthProviders | fromJson | empty | ternary list .Values.networkPolicy.internet) }}
    - {{ toJson . }}
    {{- end }}
---
{{ include "humr.policy" (list . "operator") }}
  # The API server is no pod, so it cannot be named as a peer.
  ingress:
    - ports: [{ port: 9443 }]
  egress:
    {{- include "humr.dnsEgress" . | indent 4 }}
    {{- include "humr.issuerEgress" . | indent 4 }}
    {{- include "humr.egressTo" (list . "onecli" 10254) | indent 4 }}
    {{- toYaml .Values.networkPolicy.kubernetesApi | nindent 4 }}
---
{{ include "humr.policy" (list . "rotate-key") }}
  egress:
    {{- include "humr.dnsEgress" . | indent 4 }}
    {{- include "humr.databaseEgress" . | indent 4 }}
---
{{ include "humr.policy" (list . "isolation-test") }}
  egress: {{- toYaml .Values.networkPolicy.kubernetesApi | nindent 4 }}
{{- if .Values.keycloak.enabled }}
---
{{ include "humr.policy" (list . "converge-realm") }}
  egress:
    {{- include "humr.dnsEgress" . | indent 4 }}
    {{- include "humr.egressTo" (list . "keycloak" 8080) | indent 4 }}
---
{{ include "humr.policy" (list . "keycloak") }}
  ingress:
    - ports: [{ port: 8080 }{{ if .Values.keycloak.tlsSecret }}, { port: 8443 }{{ end }}]
    - from: &replicas [{ podSelector: { matchLabels: {{ include "humr.selector" (list . "keycloak") | fromYaml | toJson }} } }]
      ports: &cache [{ port: 7800 }, { port: 57800 }]
  egress:
    - { to: *replicas, ports: *cache }
    {{- include "humr.dnsEgress" . | indent 4 }}
    {{- include "humr.databaseEgress" . | indent 4 }}
    {{- include "humr.egressTo" (list . "gateway" 8080) | indent 4 }}
    {{- range .Values.keycloak.extraEgress }}
    - {{ toJson . }}
    {{- end }}
{{- end }}
{{- if .Values.postgresql.enabled }}
---
{{ include "humr.policy" (list . "postgresql") }}
  ingress:
    - from:
        - podSelector:
            matchLabels: { app.kubernetes.io/instance: {{ .Release.Name }} }
            matchExpressions:
              - { key: app.kubernetes.io/component, operator: In, values: [gateway, onecli, onecli-proxy, rotate-key, keycloak] }
      ports: [{ port: 5432 }]
{{- end }}
{{- with .Values.networkPolicy.metricsFrom }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {{- include "humr.metadata" (list $ "policies" "metrics") | nindent 2 }}
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/instance: {{ $.Release.Name }} }
  policyTypes: [Ingress]
  ingress: [{ from: {{ toJson . }}, ports: [{ port: 9090 }] }]
{{- end }}
