# Alerting rules. SCOPE stands for the labels that select one release's pods, and STORAGE for the databases' room.
- alert: HumrServiceDown
  expr: >-
    absent(up{SCOPE, component="gateway"} == 1) or absent(up{SCOPE, component="operator"} == 1)
    or absent(up{SCOPE, component="onecli"} == 1) or absent(up{SCOPE, component="onecli-proxy"} == 1)
  for: 5m
  severity: critical
  summary: A service has no pod that answers.
- alert: HumrNoLeader
  expr: sum(humr_operator_leader{SCOPE}) != 1
  for: 2m
  severity: critical
  summary: The operator does not have exactly one leader. Nothing starts, wakes or runs on schedule.
- alert: HumrWatchNotSynced
  expr: min by (component, resource) (humr_watch_synced{SCOPE}) == 0
  for: 2m
  severity: critical
  summary: A service cannot list a resource, and does no work on it. Its log says why.
- alert: HumrIsolationWidened
  expr: max(humr_operator_widening_policies{SCOPE}) > 0
  for: 1m
  severity: critical
  summary: A foreign NetworkPolicy widens access to the agents or to OneCLI. Its Events say how.
- alert: HumrTokenExchangeMisconfigured
  expr: sum(rate(humr_token_exchanges_total{SCOPE, result="misconfigured"}[5m])) > 0
  for: 10m
  severity: critical
  summary: Keycloak refuses the gateway's token exchange, so users cannot manage credentials.
- alert: HumrWatchStale
  expr: min(humr_gateway_watches_fresh{SCOPE}) == 0 or min(humr_operator_watch_fresh{SCOPE}) == 0
  for: 5m
  severity: warning
  summary: A service does not hear from the Kubernetes API, and works from old data.
- alert: HumrGatewayErrors
  expr: >-
    sum(rate(humr_gateway_request_duration_seconds_count{SCOPE, status=~"5.."}[5m]))
    / sum(rate(humr_gateway_request_duration_seconds_count{SCOPE}[5m])) > 0.05
  for: 10m
  severity: warning
  summary: Over 5% of the gateway's answers are server errors.
- alert: HumrReconcileErrors
  expr: sum by (queue) (rate(humr_operator_reconcile_seconds_count{SCOPE, result="error"}[10m])) > 0
  for: 30m
  severity: warning
  summary: The operator keeps failing on some objects. Their status and its log say why.
- alert: HumrRunsWaiting
  expr: max(humr_schedule_runs_waiting{SCOPE}) > 0
  for: 15m
  severity: warning
  summary: Scheduled runs are late, because the operator has as many under way as MAX_RUNS allows.
- alert: HumrProxyCacheUntrusted
  expr: min(humr_proxy_cache_trusted{SCOPE}) == 0
  for: 5m
  severity: warning
  summary: A proxy does not hear changes from PostgreSQL, so it queries for every request or refuses it.
- alert: HumrAuditRecordsDropped
  expr: sum(increase(humr_proxy_audit_dropped_total{SCOPE}[15m])) > 0
  for: 0m
  severity: warning
  summary: Requests are missing from the audit trail.
- alert: HumrDatabaseFilling
  expr: max(humr_onecli_database_size_bytes{SCOPE}) > 0.6 * STORAGE
  for: 5m
  severity: warning
  summary: OneCLI's database takes 60% of its volume. When that is full, logins and credentials fail for everyone.
- alert: HumrAgentCaExpiring
  expr: min(humr_proxy_ca_expiry_timestamp_seconds{SCOPE}) - time() < 30 * 86400
  for: 1h
  severity: warning
  summary: The CA that agents trust expires within 30 days.
