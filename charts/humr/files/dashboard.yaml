# The dashboard's panels, three to a row. SCOPE stands for the labels that select one release's pods.
- title: Instances
  expr: sum by (state) (humr_operator_instances{SCOPE})
- title: Schedule runs an hour
  expr: sum by (result) (increase(humr_schedule_runs_total{SCOPE}[1h]))
- title: Wait for a sleeping agent, p95
  unit: s
  expr: histogram_quantile(0.95, sum by (le, component) (rate(humr_gateway_wake_duration_seconds_bucket{SCOPE}[1h])))
- title: Gateway requests
  unit: reqps
  expr: sum by (status) (rate(humr_gateway_request_duration_seconds_count{SCOPE}[$__rate_interval]))
- title: Gateway latency, p99
  unit: s
  expr: histogram_quantile(0.99, sum by (le, area) (rate(humr_gateway_request_duration_seconds_bucket{SCOPE}[$__rate_interval])))
- title: Token exchanges
  unit: reqps
  expr: sum by (result) (rate(humr_token_exchanges_total{SCOPE}[$__rate_interval]))
- title: Agents' requests
  unit: reqps
  expr: sum by (decision) (rate(humr_proxy_request_duration_seconds_count{SCOPE}[$__rate_interval]))
- title: Agents' connections
  expr: sum by (pod) (humr_proxy_connections{SCOPE})
- title: Credential store latency, p99
  unit: s
  expr: histogram_quantile(0.99, sum by (le, method) (rate(humr_onecli_request_duration_seconds_bucket{SCOPE}[$__rate_interval])))
- title: Operator queues
  expr: sum by (queue) (humr_operator_queue_depth{SCOPE})
- title: Reconciles
  unit: ops
  expr: sum by (result) (rate(humr_operator_reconcile_seconds_count{SCOPE}[$__rate_interval]))
- title: Writes to Kubernetes
  unit: ops
  expr: sum by (resource) (rate(humr_operator_writes_total{SCOPE}[$__rate_interval]))
- title: OneCLI's database
  unit: bytes
  expr: max(humr_onecli_database_size_bytes{SCOPE})
- title: Memory
  unit: bytes
  expr: max by (pod) (process_resident_memory_bytes{SCOPE})
- title: CPU, in cores
  expr: sum by (pod) (rate(process_cpu_seconds_total{SCOPE}[$__rate_interval]))
- title: Event loop delay, p99
  unit: s
  expr: max by (pod) (nodejs_eventloop_lag_p99_seconds{SCOPE})
