{{- $service := printf "%s-operator" .Release.Name }}
{{- $host := printf "%s.%s.svc" $service .Release.Namespace }}
{{- $secretName := include "humr.secretName" (list . "webhook") }}
{{- $data := dig "data" dict (lookup "v1" "Secret" .Release.Namespace $secretName) }}
{{- $issuer := include "humr.withoutNulls" .Values.operator.webhook.certManagerIssuer | fromJson }}
{{- $caBundle := "" }}

{{- if $issuer }}
apiVersion: cert-manager.io/v1
kind: Certificate
metadata: {{- include "humr.metadata" (list . "operator" "webhook") | nindent 2 }}
spec:
  secretName: {{ $secretName }}
  dnsNames: [{{ $host }}]
  issuerRef: {{ toJson $issuer }}
{{- else if .Values.global.existingSecrets.webhook }}
{{- $caBundle = b64enc .Values.operator.webhook.caBundle | default (get $data "ca.crt") | required "Set operator.webhook.caBundle, or put ca.crt in the webhook's Secret" }}
{{- else }}
{{- if not $data }}
{{- $ca := genCAWithKey "Humr webhook CA" 3650 (genPrivateKey "ecdsa") }}
{{- $leaf := genSignedCertWithKey $host nil (list $host) 3650 $ca (genPrivateKey "ecdsa") }}
{{- $data = dict "ca.crt" (b64enc $ca.Cert) "tls.crt" (b64enc $leaf.Cert) "tls.key" (b64enc $leaf.Key) }}
{{- end }}
{{- $caBundle = get $data "ca.crt" }}
apiVersion: v1
kind: Secret
metadata: {{- include "humr.metadata" (list . "operator" "webhook") | nindent 2 }}
type: kubernetes.io/tls
data: {{- toYaml $data | nindent 2 }}
{{- end }}

{{- range $kind, $path := dict "Mutating" "mutate" "Validating" "validate" }}
---
apiVersion: admissionregistration.k8s.io/v1
kind: {{ $kind }}WebhookConfiguration
metadata:
  name: {{ $.Release.Name }}-{{ $.Release.Namespace }}
  labels: {{- include "humr.labels" (list $ "operator") | nindent 4 }}
  {{- if $issuer }}
  annotations: { cert-manager.io/inject-ca-from: {{ $.Release.Namespace }}/{{ $.Release.Name }}-webhook }
  {{- end }}
webhooks:
  - name: {{ $path }}.humr.ai
    admissionReviewVersions: [v1]
    sideEffects: None
    failurePolicy: Fail
    timeoutSeconds: 10
    clientConfig:
      service: { name: {{ $service }}, namespace: {{ $.Release.Namespace }}, path: /{{ $path }} }
      {{- with $caBundle }}
      caBundle: {{ . }}
      {{- end }}
    namespaceSelector:
      matchLabels: { kubernetes.io/metadata.name: {{ $.Values.agents.namespace }} }
    # This matches the old object as well as the new, so removing the label escapes nothing.
    objectSelector:
      matchExpressions: [{ key: humr.ai/type, operator: In, values: [agent-instance, agent-schedule] }]
    # The operator's own writes need no second opinion, and clean-up must work while it is down.
    matchConditions:
      - name: not-the-operator
        expression: request.userInfo.username != "system:serviceaccount:{{ $.Release.Namespace }}:{{ $service }}"
      - name: not-clean-up
        expression: >-
          !(request.userInfo.username in ["system:kube-controller-manager",
          "system:serviceaccount:kube-system:generic-garbage-collector",
          "system:serviceaccount:kube-system:namespace-controller"])
    rules:
      - apiGroups: [""]
        apiVersions: [v1]
        resources: [configmaps]
        operations: [CREATE, UPDATE {{- if eq $kind "Validating" }}, DELETE{{ end }}]
{{- end }}
