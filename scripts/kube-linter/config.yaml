checks:
  include: [cluster-admin-role-binding, non-isolated-pod, privileged-ports, use-namespace, wildcard-in-rules]
  exclude:
    # Topology spread constraints do this job, and the check does not know them.
    - no-anti-affinity
    # It also wants CPU limits, which only add latency. The check below keeps its other half.
    - unset-cpu-requirements
customChecks:
  - name: unset-cpu-request
    template: cpu-requirements
    params: { requirementsType: request, lowerBoundMillis: 0, upperBoundMillis: 0 }
