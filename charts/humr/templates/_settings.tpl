{{/* Settings that several services share. These helpers need the parent chart's values. */}}

{{- define "humr.issuerEnv" -}}
{{- if .Values.keycloak.enabled }}
{{- include "humr.env" (dict
  "OAUTH_ISSUER" (printf "%s/realms/humr" (include "humr.keycloakUrl" .))
  "OAUTH_INTERNAL_URL" (printf "%s/realms/humr" (include "humr.serviceUrl" (list . "keycloak" 8080)))) }}
{{- else }}
{{- include "humr.env" (dict
  "OAUTH_ISSUER" (required "Set oidc.issuer, or leave keycloak.enabled on" .Values.oidc.issuer)
  "OAUTH_INTERNAL_URL" .Values.oidc.internalUrl) }}
{{- end }}
{{- end }}

{{/* (list $ service port) */}}
{{- define "humr.serviceUrl" -}}
http://{{ (first .).Release.Name }}-{{ index . 1 }}.{{ (first .).Release.Namespace }}.svc:{{ last . }}
{{- end }}

{{/* host:port */}}
{{- define "humr.databaseAddress" -}}
{{- if .Values.postgresql.enabled }}{{ .Release.Name }}-postgresql.{{ .Release.Namespace }}.svc:5432
{{- else }}{{ required "Set database.host, or leave postgresql.enabled on" .Values.database.host }}:{{ .Values.database.port }}
{{- end }}
{{- end }}

{{/* (list $ name): the name of a database or role. */}}
{{- define "humr.databaseName" -}}
{{- if not (first .).Values.postgresql.enabled }}{{ (first .).Values.database.prefix }}{{ end }}{{ last . }}
{{- end }}

{{/* (list $ option): the option makes a driver read sslmode as PostgreSQL's own client does, with the system's CAs. */}}
{{- define "humr.databaseQuery" -}}
{{- $ := first . }}
{{- if and $.Values.database.sslMode (not $.Values.postgresql.enabled) }}?{{ list (print "sslmode=" $.Values.database.sslMode) (last .) | compact | join "&" }}{{ end }}
{{- end }}

{{- define "humr.trustEnv" -}}
{{- include "humr.env" (dict "NODE_EXTRA_CA_CERTS" (and .Values.global.trustedCaSecret "/etc/humr/trusted-ca/ca.crt")) }}
{{- end }}

{{/* Replaces a service's pods at the next upgrade after a client's secret has changed. Empty without a cluster to ask. */}}
{{- define "humr.clientSecretsChecksum" -}}
{{- with dig "data" dict (lookup "v1" "Secret" .Release.Namespace (include "humr.secretName" (list . "oidc"))) -}}
annotations: { checksum/oidc: {{ toJson . | sha256sum | quote }} }
{{- end }}
{{- end }}

{{/* (list $ database role): the connection, and the keys that encrypt what is stored there. */}}
{{- define "humr.databaseEnv" -}}
{{- $ := first . }}{{ $database := index . 1 }}{{ $role := last . }}
{{- include "humr.env" (dict "DATABASE_URL" (printf "postgres://%s@%s/%s%s"
  (include "humr.databaseName" (list $ $role)) (include "humr.databaseAddress" $)
  (include "humr.databaseName" (list $ $database)) (include "humr.databaseQuery" (list $ "uselibpqcompat=true")))) }}
{{- include "humr.trustEnv" $ }}
{{- include "humr.secretEnv" (list $ "DATABASE_PASSWORD" "database" (replace "_" "-" $role)) }}
{{- include "humr.secretEnv" (list $ "SECRET_ENCRYPTION_KEY" "encryption" $database) }}
{{- include "humr.secretEnv" (list $ "SECRET_ENCRYPTION_OTHER_KEYS" "encryption" (printf "%s-other" $database)) }}
{{- end }}

{{/* Each provider's client secret reaches the pod in a variable of its own, and never enters the manifest. */}}
{{- define "humr.providersEnv" -}}
{{- $providers := dict }}
{{- range $id, $provider := include "humr.entries" .Values.oauthProviders | fromJson }}
{{- $variable := printf "OAUTH_SECRET_%s" ($id | upper | replace "-" "_") }}
{{- if not (kindIs "map" $provider.clientSecret) }}
{{- fail (printf "oauthProviders.%s.clientSecret must be the {name, key} of a Secret" $id) }}
{{- end }}
{{- $_ := set $providers $id (set (omit $provider "clientSecret") "clientSecretEnv" $variable) }}
- name: {{ $variable }}
  valueFrom:
    secretKeyRef: {{ toJson $provider.clientSecret }}
{{- end }}
{{- include "humr.env" (dict "OAUTH_PROVIDERS" $providers) }}
{{- end }}

{{/* (list $ keycloakValues): the variables that the realm's file names. The subchart calls this too. */}}
{{- define "humr.realmEnv" -}}
{{- $ := first . }}
{{- range list "ui" "api" "operator" }}
{{- include "humr.secretEnv" (list $ (printf "%s_CLIENT_SECRET" (upper .)) "oidc" .) }}
{{- end }}
{{- if (last .).demoUsers }}{{ include "humr.secretEnv" (list $ "DEMO_PASSWORD" "demo" "password") }}{{ end }}
{{- range (last .).extraEnv }}
- {{ toJson . }}
{{- end }}
{{- end }}

{{/* How to reach destinations and OAuth providers. */}}
{{- define "humr.outboundEnv" -}}
{{- include "humr.env" (dict
  "EXTRA_CA_FILE" (and .Values.proxy.extraCaSecret "/etc/humr/extra-ca/ca.crt")
  "UPSTREAM_PROXY_BYPASS" (join "," .Values.proxy.upstreamProxyBypass)) }}
{{- if .Values.global.existingSecrets.upstreamProxy }}
{{- include "humr.secretEnv" (list . "UPSTREAM_PROXY_URL" "upstreamProxy" "url") }}
{{- else }}
{{- include "humr.env" (dict "UPSTREAM_PROXY_URL" .Values.proxy.upstreamProxyUrl) }}
{{- end }}
{{- end }}

{{/* What OneCLI's API and proxy share. */}}
{{- define "humr.onecliEnv" -}}
{{- include "humr.databaseEnv" (list . "onecli" "onecli") }}
{{- include "humr.providersEnv" . }}
{{- include "humr.outboundEnv" . }}
{{- include "humr.env" (dict
  "CA_CERT_FILE" "/etc/humr/ca/tls.crt"
  "ALLOWED_PRIVATE_DESTINATIONS" (join "," .Values.proxy.allowedPrivateDestinations)
  "ADMIN_RULES" .Values.proxy.rules
  "AUDIT_RECORDS_PER_DAY" .Values.onecli.auditRecordsPerDay
  "AUDIT_RETENTION_DAYS" .Values.onecli.auditRetentionDays) }}
{{- end }}

{{/* (list $ key ...): the named keys of the CA's Secret, and the extra CAs. */}}
{{- define "humr.onecliVolumes" -}}
{{- include "humr.secretVolumes" (list (first .) (dict
  "ca" (dict "name" (include "humr.secretName" (list (first .) "proxyCa")) "keys" (rest .) "optional" (has "other.crt" .))
  "extra-ca" (dict "name" (first .).Values.proxy.extraCaSecret "keys" (list "ca.crt")))) }}
{{- end }}

{{/* Egress rules, as YAML lists. */}}

{{/* (list $ component port) */}}
{{- define "humr.egressTo" }}
- to: [{ podSelector: { matchLabels: {{ include "humr.selector" (slice . 0 2) | fromYaml | toJson }} } }]
  ports: [{ port: {{ last . }} }]
{{- end }}

{{- define "humr.dnsEgress" }}
- to: {{ toJson .Values.networkPolicy.dns.peers }}
  ports:
    {{- range .Values.networkPolicy.dns.ports }}
    - { port: {{ . }}, protocol: UDP }
    - { port: {{ . }}, protocol: TCP }
    {{- end }}
{{- end }}

{{- define "humr.databaseEgress" -}}
{{- if .Values.postgresql.enabled }}{{ include "humr.egressTo" (list . "postgresql" 5432) }}
{{- else }}
- ports: [{ port: {{ .Values.database.port }} }]
{{- end }}
{{- end }}

{{- define "humr.issuerEgress" -}}
{{- if .Values.keycloak.enabled }}{{ include "humr.egressTo" (list . "keycloak" 8080) }}
{{- else }}
{{ toYaml .Values.networkPolicy.internet }}
{{- end }}
{{- end }}
