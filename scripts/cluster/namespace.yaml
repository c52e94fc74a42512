apiVersion: v1
kind: Namespace
metadata:
  name: humr
  labels:
    pod-security.kubernetes.io/enforce: restricted
