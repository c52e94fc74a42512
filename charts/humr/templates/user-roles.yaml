# Roles for direct access to the cluster. The chart binds nobody to them.
# A trusted user. RBAC cannot filter by label, so there is no `list` or `watch`; the webhook guards writes.
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata: {{- include "humr.metadata" (list . "roles" "tenant" .Values.agents.namespace) | nindent 2 }}
rules:
  - { apiGroups: [""], resources: [configmaps], verbs: [get, create, update, patch, delete] }
  - { apiGroups: [humr.ai], resources: [agenttemplates], verbs: [get, list, watch] }
---
# A GitOps tool, which writes for any owner that it names.
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata: {{- include "humr.metadata" (list . "roles" "gitops" .Values.agents.namespace) | nindent 2 }}
rules:
  - { apiGroups: [""], resources: [configmaps], verbs: [get, list, watch, create, update, patch, delete] }
  - { apiGroups: [humr.ai], resources: [tenants], verbs: [act-for] }
