groups:
  - name: sqoin
    rules:
      - alert: SqoinDown
        expr: up{job="sqoin"} == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: 'Sqoin at {{ $labels.instance }} does not answer'
          runbook_url: docs/runbook.md#sqoindown
      # This alert counts failures instead of reading the route's state, because one route may cover many hosts.
      - alert: SqoinUpstreamFailing
        expr: |
          sum by (application, route) (rate(sqoin_upstream_failures_total[5m]))
          / sum by (application, route) (rate(sqoin_requests_total[5m])) > 0.05
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: 'The upstream of {{ $labels.application }} {{ $labels.route }} is failing'
          runbook_url: docs/runbook.md#sqoinupstreamfailing
      - alert: SqoinOutageUnanswered
        expr: |
          sum by (application, route) (rate(sqoin_requests_total{mode="failed"}[5m]))
          / sum by (application, route) (rate(sqoin_requests_total[5m])) > 0.1
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: '{{ $value | humanizePercentage }} of requests on {{ $labels.application }} {{ $labels.route }} fail unanswered'
          runbook_url: docs/runbook.md#sqoinoutageunanswered
      - alert: SqoinRefusingTraffic
        expr: |
          sum by (application, route) (rate(sqoin_requests_total{mode="refused"}[5m]))
          / sum by (application, route) (rate(sqoin_requests_total[5m])) > 0.05
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: 'Sqoin refuses {{ $value | humanizePercentage }} of requests on {{ $labels.application }} {{ $labels.route }}'
          runbook_url: docs/runbook.md#sqoinrefusingtraffic
      - alert: SqoinPredictionsInaccurate
        expr: |
          sum by (application, route) (increase(sqoin_prediction_score_total[1h]))
          / (sum by (application, route) (increase(sqoin_prediction_trials_total{result="answered"}[1h])) >= 20) < 0.7
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: 'In an outage, answers on {{ $labels.application }} {{ $labels.route }} would be {{ $value | humanizePercentage }} right'
          runbook_url: docs/runbook.md#sqoinpredictionsinaccurate
      - alert: SqoinUnrepairedDrift
        expr: sum by (application, route) (rate(sqoin_drifted_responses_total[10m])) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: 'The upstream of {{ $labels.application }} {{ $labels.route }} has changed shape'
          runbook_url: docs/runbook.md#sqoinunrepaireddrift
      - alert: SqoinSlow
        expr: |
          histogram_quantile(0.99, sum by (application, le) (rate(sqoin_added_latency_seconds_bucket[5m]))) > 0.1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: 'Sqoin adds {{ $value | humanizeDuration }} to the slowest requests of {{ $labels.application }}'
          runbook_url: docs/runbook.md#sqoinslow
      - alert: SqoinOverloaded
        expr: sum by (application, limit) (rate(sqoin_overloads_total[5m])) > 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: 'The Sqoin of {{ $labels.application }} is past limits.{{ $labels.limit }}'
          runbook_url: docs/runbook.md#sqoinoverloaded
      - alert: SqoinQueueStuck
        expr: max by (application) (sqoin_queue_oldest_seconds) > 900
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'A write of {{ $labels.application }} has waited {{ $value | humanizeDuration }}'
          runbook_url: docs/runbook.md#sqoinqueuestuck
      - alert: SqoinQueueRejecting
        expr: |
          sum by (application) (rate(sqoin_queued_writes_total{result=~"full|store_error"}[5m])) > 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: 'Writes of {{ $labels.application }} cannot be queued'
          runbook_url: docs/runbook.md#sqoinqueuerejecting
      - alert: SqoinDeadLetters
        expr: max by (application) (sqoin_queue_depth{state="dead"}) > 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: '{{ $value }} acknowledged writes of {{ $labels.application }} were not carried out'
          runbook_url: docs/runbook.md#sqoindeadletters
      - alert: SqoinRecordingsDropped
        expr: sum by (application, reason) (rate(sqoin_recordings_dropped_total{reason!="buffer_full"}[5m])) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.application }} drops recordings: {{ $labels.reason }}'
          runbook_url: docs/runbook.md#sqoinrecordingsdropped
      - alert: SqoinModelFailing
        expr: sum by (application, reason) (rate(sqoin_llm_failures_total[15m])) > 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: 'Model calls of {{ $labels.application }} fail: {{ $labels.reason }}'
          runbook_url: docs/runbook.md#sqoinmodelfailing
      - alert: SqoinConfigRefused
        expr: max by (application) (sqoin_config_stale) == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.application }} runs on an old configuration, and would not start again'
          runbook_url: docs/runbook.md#sqoinconfigrefused
      - alert: SqoinRegistryOutOfSync
        expr: max by (application) (sqoin_registry_out_of_sync) == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.application }} cannot check in with the registry, and gets no approved mapping'
          runbook_url: docs/runbook.md#sqoinregistryoutofsync
      - alert: SqoinEnvoyMisconfigured
        expr: sum by (application, setting) (rate(sqoin_envoy_misconfigurations_total[10m])) > 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: 'The Envoy of {{ $labels.application }} lacks {{ $labels.setting }}'
          runbook_url: docs/runbook.md#sqoinenvoymisconfigured
      - alert: SqoinInjectionSkipped
        expr: sum by (result) (increase(sqoin_injections_total{result=~"skipped|failed"}[15m])) > 0
        labels: { severity: warning }
        annotations:
          summary: 'A pod that asked for Sqoin runs without it'
          runbook_url: docs/runbook.md#sqoininjectionskipped
      # Every replica of the injector reports the same pods.
      - alert: SqoinSidecarMissing
        expr: max by (pod_namespace, reason) (sqoin_pods_missing_sidecar) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'Pods in {{ $labels.pod_namespace }} that lack the sidecar they asked for: {{ $value }}'
          runbook_url: docs/runbook.md#sqoinsidecarmissing
      - alert: SqoinAuditFailing
        expr: min by (namespace) (sqoin_injector_audit_failing) == 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: 'The injector cannot search for pods that lack the sidecar'
          runbook_url: docs/runbook.md#sqoinauditfailing
      - alert: SqoinCertificateExpiring
        expr: min(sqoin_injector_certificate_expiry_seconds) - time() < 7 * 24 * 3600
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: 'The certificate of the injector ends within a week'
          runbook_url: docs/runbook.md#sqoincertificateexpiring
