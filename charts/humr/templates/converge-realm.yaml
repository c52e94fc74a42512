{{- define "humr.convergeRealmSpec" -}}
args: [admin, converge-realm]
env:
{{- include "humr.env" (dict
  "KEYCLOAK_URL" (include "humr.serviceUrl" (list . "keycloak" 8080))
  "REALM_FILE" "/etc/humr/realm/humr-realm.json") }}
{{- include "humr.secretEnv" (list . "KEYCLOAK_ADMIN_PASSWORD" "keycloakAdmin" "password") }}
{{- include "humr.realmEnv" (list . .Values.keycloak) }}
volumeMounts: [{ name: realm, mountPath: /etc/humr/realm, readOnly: true }]
volumes: [{ name: realm, configMap: { name: {{ .Release.Name }}-realm } }]
{{- end }}

{{- if and .Values.keycloak.enabled .Values.keycloak.replicas }}
# Keycloak imports the realm only into an empty database. This applies the same file to a realm that exists.
apiVersion: batch/v1
kind: Job
metadata:
  {{- include "humr.metadata" (list . "converge-realm") | nindent 2 }}
  annotations:
    helm.sh/hook: post-install,post-upgrade,post-rollback
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
    helm.sh/hook-output-log-policy: hook-succeeded,hook-failed
spec:
  # It waits for Keycloak by itself, and a wrong password is no better the second time.
  backoffLimit: 0
  ttlSecondsAfterFinished: 3600
  template:
    {{- include "humr.taskPod" (dict "root" . "component" "converge-realm" "spec" (include "humr.convergeRealmSpec" . | fromYaml)) | nindent 4 }}
{{- end }}
