apiVersion: v2
name: humr
description: Many people's AI agents on one Kubernetes cluster, with credentials the agents can use but never see
version: 0.1.0
appVersion: 0.1.0
kubeVersion: ">=1.30.0-0"
dependencies:
  - { name: keycloak, version: 0.1.0, condition: keycloak.enabled }
  - { name: postgresql, version: 0.1.0, condition: postgresql.enabled }
