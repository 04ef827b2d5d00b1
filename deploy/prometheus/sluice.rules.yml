groups:
  - name: sluice
    rules:
      - alert: SluiceDown
        expr: up{job=~"sluiced|sluice-alg"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: '{{ $labels.job }} on {{ $labels.instance }} does not answer scrapes.'
          remedy: 'Read its log, and restart it if /healthz fails too.'

      - alert: SluiceRestarted
        expr: changes(process_start_time_seconds{job=~"sluiced|sluice-alg"}[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.job }} on {{ $labels.instance }} has restarted.'
          remedy: 'If nobody asked for that, read the end of its earlier log.'

      - alert: SluicePortDown
        expr: sluice_gateway_port_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: 'Port {{ $labels.port }} of {{ $labels.instance }} has no link.'
          remedy: 'Drain the gateway, then check the cable and the switch.'

      - alert: SluiceWorkerBusy
        expr: rate(sluice_gateway_worker_busy_seconds_total[5m]) > 0.8
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: 'Worker {{ $labels.worker }} of {{ $labels.instance }} is over 80% busy.'
          remedy: 'Add workers or gateways, or lower the limit on contexts.'

      - alert: SluicePortMissesFrames
        expr: rate(sluice_gateway_port_rx_missed_total[5m]) > 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: 'Port {{ $labels.port }} of {{ $labels.instance }} loses frames before a worker sees them.'
          remedy: 'Look for busy workers and long passes, and check core isolation with sluiced --check.'

      - alert: SluiceDropsOutput
        expr: >-
          rate(sluice_gateway_drops_total{reason=~"drop_(no_buffer|tx_full|handover_full|no_route|neighbour_unresolved|neighbour_table_full)"}[5m])
          > 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.instance }} drops packets as {{ $labels.reason }}.'
          remedy: 'For a full queue or pool, lower the load. For a route or a neighbour, check the next hop with sluicectl ping.'

      - alert: SluiceContextsNearLimit
        expr: >-
          sluice_gateway_contexts / (sluice_gateway_contexts_limit -
          sluice_gateway_contexts_reserve) > 0.9
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.instance }} holds over 90% of its contexts.'
          remedy: 'Add a gateway, or raise admission.contexts if the workers have time to spare.'

      - alert: SluiceMediaPortsNearLimit
        expr: >-
          sluice_gateway_media_ports / (sluice_gateway_media_ports_limit -
          sluice_gateway_media_ports_reserve) > 0.9
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: 'Realm {{ $labels.realm }} of {{ $labels.instance }} has used over 90% of its ports.'
          remedy: 'Widen the port_range of the realm, or add a gateway.'

      - alert: SluiceRefusesCommands
        expr: >-
          sum without (method, code)
          (rate(sluice_gateway_commands_total{code="RESOURCE_EXHAUSTED"}[5m])) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.instance }} refuses commands for want of capacity.'
          remedy: 'Compare contexts, media ports, transcoders, held bytes and the rate of new contexts with their limits.'

      - alert: SluiceCommandsSlow
        expr: >-
          histogram_quantile(0.99, sum without (method)
          (rate(sluice_gateway_command_duration_seconds_bucket{method=~"Reserve.*|Configure.*"}[5m])))
          > 0.1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.instance }} takes over 100 ms for 1% of its commands.'
          remedy: 'Look for busy workers, and for other programs on the CPUs of sluiced.'

      - alert: SluiceHandshakesFail
        expr: >-
          rate(sluice_gateway_dtls_failed_total[10m]) > 0.1 *
          rate(sluice_gateway_dtls_established_total[10m]) and
          increase(sluice_gateway_dtls_failed_total[10m]) > 10
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: 'DTLS fails on {{ $labels.instance }} more than once for ten handshakes.'
          remedy: 'Find a failed context with sluicectl context list, and read its cause with sluicectl context show.'

      - alert: SluiceLeftDraining
        expr: sluice_gateway_draining == 1 and sluice_gateway_contexts == 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.instance }} has been drained and empty for an hour.'
          remedy: 'Finish the maintenance, then run sluicectl resume.'

      - alert: SluiceCertificateExpires
        expr: sluice_gateway_certificate_expiry_timestamp_seconds - time() < 14 * 86400
        labels: {severity: warning}
        annotations:
          summary: 'The {{ $labels.use }} certificate of {{ $labels.instance }} has less than 14 days left.'
          remedy: 'Replace its files and send sluiced SIGHUP.'

      - alert: SluiceLosesCallRecords
        expr: increase(sluice_gateway_call_records_lost_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.instance }} has lost call records.'
          remedy: 'Check the space, speed and permissions of the disk that takes them.'

      - alert: SluiceNoUsableGateway
        expr: sluice_alg_usable_gateways == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: 'The ALG {{ $labels.instance }} has no gateway for new calls.'
          remedy: 'Start or resume a gateway. The log of the ALG says why each is out of use.'

      - alert: SluiceGatewayUnreachable
        expr: sum without (state) (sluice_alg_gateway_state{state=~"unreachable|dead"}) > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: 'The ALG {{ $labels.instance }} cannot reach gateway {{ $labels.gateway }}.'
          remedy: 'Check that sluiced runs there, then the network and the certificates between them.'

      - alert: SluiceAlgNearLimit
        expr: >-
          sluice_alg_calls / sluice_alg_calls_limit > 0.8 or sluice_alg_transactions /
          sluice_alg_transactions_limit > 0.8 or sluice_alg_registrations /
          sluice_alg_registrations_limit > 0.8 or max without (side) (sluice_alg_connections /
          sluice_alg_connections_limit) > 0.8
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: 'The ALG {{ $labels.instance }} has used over 80% of a limit.'
          remedy: 'Find it on the dashboard, and raise it in [limits] or add an ALG.'

      - alert: SluiceAlgRefusesCalls
        expr: >-
          sum without (status) (rate(sluice_alg_refusals_total{status=~"5.."}[5m])) > 0.05 *
          rate(sluice_alg_calls_started_total[5m])
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: 'The ALG {{ $labels.instance }} fails over 5% of calls itself.'
          remedy: 'Read the warnings in its log, which give the cause of each refusal.'

      - alert: SluiceAlgHangsUp
        expr: >-
          sum without (cause)
          (rate(sluice_alg_calls_ended_total{cause=~"media_lost|no_media|failure"}[10m])) > 0.05 *
          rate(sluice_alg_calls_answered_total[10m])
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: 'The ALG {{ $labels.instance }} ends over 5% of calls itself.'
          remedy: 'Read the lines with "hanging up" in its log, and the records of those calls.'
