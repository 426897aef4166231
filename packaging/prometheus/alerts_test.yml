# Run with: promtool test rules alerts_test.yml
# Each instance is one case, on one side of a threshold.
rule_files: [alerts.yml]
tests:
  - name: HardBounceRate
    interval: 1m
    input_series:
      - {series: 'bouncetail_mails_total{instance="over",class="delivered",reason="delivered"}', values: 0+979x90}
      - {series: 'bouncetail_mails_total{instance="over",class="hard",reason="user_unknown"}', values: 0+21x90}
      - {series: 'bouncetail_mails_total{instance="under",class="delivered",reason="delivered"}', values: 0+900x90}
      - {series: 'bouncetail_mails_total{instance="under",class="soft",reason="mailbox_full"}', values: 0+81x90}
      - {series: 'bouncetail_mails_total{instance="under",class="hard",reason="user_unknown"}', values: 0+19x90}
      - {series: 'bouncetail_mails_total{instance="enough",class="hard",reason="user_unknown"}', values: 0+3.4x90}
      - {series: 'bouncetail_mails_total{instance="few",class="hard",reason="user_unknown"}', values: 0+3.3x90}
    promql_expr_test:
      - expr: count by (instance) (ALERTS{alertname="BouncetailHardBounceRate",alertstate="firing"})
        eval_time: 90m
        exp_samples:
          - {labels: '{instance="over"}', value: 1}
          - {labels: '{instance="enough"}', value: 1}

  - name: SoftBounceRate
    interval: 1m
    input_series:
      - {series: 'bouncetail_mails_total{instance="over",class="delivered",reason="delivered"}', values: 0+949x90}
      - {series: 'bouncetail_mails_total{instance="over",class="soft",reason="mailbox_full"}', values: 0+51x90}
      - {series: 'bouncetail_mails_total{instance="under",class="delivered",reason="delivered"}', values: 0+900x90}
      - {series: 'bouncetail_mails_total{instance="under",class="hard",reason="user_unknown"}', values: 0+51x90}
      - {series: 'bouncetail_mails_total{instance="under",class="soft",reason="mailbox_full"}', values: 0+49x90}
      - {series: 'bouncetail_mails_total{instance="enough",class="soft",reason="mailbox_full"}', values: 0+3.4x90}
      - {series: 'bouncetail_mails_total{instance="few",class="soft",reason="mailbox_full"}', values: 0+3.3x90}
    promql_expr_test:
      - expr: count by (instance) (ALERTS{alertname="BouncetailSoftBounceRate",alertstate="firing"})
        eval_time: 90m
        exp_samples:
          - {labels: '{instance="over"}', value: 1}
          - {labels: '{instance="enough"}', value: 1}

  - name: OneReasonDominates
    interval: 1m
    input_series:
      - {series: 'bouncetail_mails_total{instance="over",class="delivered",reason="delivered"}', values: 0+900x90}
      - {series: 'bouncetail_mails_total{instance="over",class="hard",reason="user_unknown"}', values: 0+51x90}
      - {series: 'bouncetail_mails_total{instance="over",class="soft",reason="mailbox_full"}', values: 0+49x90}
      - {series: 'bouncetail_mails_total{instance="under",class="hard",reason="user_unknown"}', values: 0+49x90}
      - {series: 'bouncetail_mails_total{instance="under",class="soft",reason="mailbox_full"}', values: 0+49x90}
      - {series: 'bouncetail_mails_total{instance="under",class="block",reason="policy"}', values: 0+2x90}
      - {series: 'bouncetail_mails_total{instance="enough",class="hard",reason="user_unknown"}', values: 0+0.85x90}
      - {series: 'bouncetail_mails_total{instance="few",class="delivered",reason="delivered"}', values: 0+900x90}
      - {series: 'bouncetail_mails_total{instance="few",class="hard",reason="user_unknown"}', values: 0+0.8x90}
    promql_expr_test:
      - expr: count by (instance) (ALERTS{alertname="BouncetailOneReasonDominates",alertstate="firing"})
        eval_time: 90m
        exp_samples:
          - {labels: '{instance="over"}', value: 1}
          - {labels: '{instance="enough"}', value: 1}

  - name: SlowToSuppress
    interval: 1m
    input_series:
      - {series: 'bouncetail_time_to_suppress_seconds_count{instance="late"}', values: 0x9 1x20}
      - {series: 'bouncetail_time_to_suppress_seconds_bucket{instance="late",le="3600"}', values: 0x30}
      - {series: 'bouncetail_time_to_suppress_seconds_count{instance="prometheus3"}', values: 0x9 1x20}
      - {series: 'bouncetail_time_to_suppress_seconds_bucket{instance="prometheus3",le="3600.0"}', values: 0x30}
      - {series: 'bouncetail_time_to_suppress_seconds_count{instance="in-time"}', values: 5+9x30}
      - {series: 'bouncetail_time_to_suppress_seconds_bucket{instance="in-time",le="3600"}', values: 0+9x30}
      - {series: 'bouncetail_time_to_suppress_seconds_bucket{instance="in-time",le="600"}', values: 0x30}
    promql_expr_test:
      - expr: count by (instance) (ALERTS{alertname="BouncetailSlowToSuppress",alertstate="firing"})
        eval_time: 30m
        exp_samples:
          - {labels: '{instance="late"}', value: 1}
          - {labels: '{instance="prometheus3"}', value: 1}

  - name: ConversionsRising
    interval: 5m
    input_series:
      - {series: 'bouncetail_soft_to_hard_conversions_total{instance="over"}', values: 0x99 100x299 310x200}
      - {series: 'bouncetail_soft_to_hard_conversions_total{instance="under"}', values: 0x99 100x299 290x200}
      - {series: 'bouncetail_soft_to_hard_conversions_total{instance="enough"}', values: 0x399 21x200}
      - {series: 'bouncetail_soft_to_hard_conversions_total{instance="few"}', values: 0x399 19x200}
    promql_expr_test:
      - expr: count by (instance) (ALERTS{alertname="BouncetailConversionsRising",alertstate="firing"})
        eval_time: 2d
        exp_samples:
          - {labels: '{instance="over"}', value: 1}
          - {labels: '{instance="enough"}', value: 1}

  - name: IPWarning
    interval: 1m
    input_series:
      - {series: 'bouncetail_ip_status{instance="warning",status="warning"}', values: 1x20}
      - {series: 'bouncetail_ip_status{instance="brief",status="warning"}', values: 0x9 1x10}
      - {series: 'bouncetail_ip_status{instance="healthy",status="warning"}', values: 0x20}
      - {series: 'bouncetail_ip_status{instance="healthy",status="healthy"}', values: 1x20}
    promql_expr_test:
      - expr: count by (instance) (ALERTS{alertname="BouncetailIPWarning",alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - {labels: '{instance="warning"}', value: 1}

  - name: IPBlocked
    interval: 1m
    input_series:
      - {series: 'bouncetail_ip_status{instance="quarantine",status="quarantine"}', values: 1x6}
      - {series: 'bouncetail_ip_status{instance="worsening",status="quarantine"}', values: 1x3 0x2}
      - {series: 'bouncetail_ip_status{instance="worsening",status="blacklisted"}', values: 0x3 1x2}
      - {series: 'bouncetail_ip_status{instance="warning",status="warning"}', values: 1x6}
      - {series: 'bouncetail_ip_status{instance="warning",status="quarantine"}', values: 0x6}
    promql_expr_test:
      - expr: count by (instance) (ALERTS{alertname="BouncetailIPBlocked",alertstate="firing"})
        eval_time: 6m
        exp_samples:
          - {labels: '{instance="quarantine"}', value: 1}
          - {labels: '{instance="worsening"}', value: 1}

  - name: BrakeOn
    interval: 1m
    input_series:
      - {series: 'bouncetail_alerts_open{instance="on",kind="brake"}', values: 0 1}
      - {series: 'bouncetail_alerts_open{instance="off",kind="brake"}', values: 1 0}
      - {series: 'bouncetail_alerts_open{instance="off",kind="dnsbl"}', values: 1 1}
    promql_expr_test:
      - expr: count by (instance) (ALERTS{alertname="BouncetailBrakeOn",alertstate="firing"})
        eval_time: 1m
        exp_samples:
          - {labels: '{instance="on"}', value: 1}

  - name: Down
    interval: 1m
    input_series:
      - {series: 'up{instance="down",job="bouncetail"}', values: 0x6}
      - {series: 'up{instance="brief",job="bouncetail"}', values: 1x3 0x2}
      - {series: 'up{instance="stranger",job="node"}', values: 0x6}
    promql_expr_test:
      - expr: count by (instance) (ALERTS{alertname="BouncetailDown",alertstate="firing"})
        eval_time: 6m
        exp_samples:
          - {labels: '{instance="down"}', value: 1}

  - name: SourceUnreadable
    interval: 1m
    input_series:
      - {series: 'bouncetail_source_up{instance="unreadable"}', values: 0x6}
      - {series: 'bouncetail_source_up{instance="brief"}', values: 1x3 0x2}
      - {series: 'bouncetail_source_up{instance="readable"}', values: 1x6}
    promql_expr_test:
      - expr: count by (instance) (ALERTS{alertname="BouncetailSourceUnreadable",alertstate="firing"})
        eval_time: 6m
        exp_samples:
          - {labels: '{instance="unreadable"}', value: 1}

  - name: SourceStalled
    interval: 1m
    input_series:
      - {series: 'bouncetail_source_lag_bytes{instance="stalled"}', values: 1x20}
      - {series: 'bouncetail_lines_read_total{instance="stalled"}', values: 7x20}
      - {series: 'bouncetail_source_lag_bytes{instance="busy"}', values: 9000x20}
      - {series: 'bouncetail_lines_read_total{instance="busy"}', values: 0+1x20}
      - {series: 'bouncetail_source_lag_bytes{instance="idle"}', values: 0x20}
      - {series: 'bouncetail_lines_read_total{instance="idle"}', values: 7x20}
    promql_expr_test:
      - expr: count by (instance) (ALERTS{alertname="BouncetailSourceStalled",alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - {labels: '{instance="stalled"}', value: 1}

  - name: SourceSilent
    interval: 5m
    input_series:
      - {series: 'bouncetail_lines_read_total{instance="silent"}', values: 7x300}
      - {series: 'bouncetail_lines_read_total{instance="quiet"}', values: 7x23 8x276}
      - {series: 'bouncetail_lines_read_total{instance="new"}', values: _x24 7x276}
    promql_expr_test:
      - expr: count by (instance) (ALERTS{alertname="BouncetailSourceSilent",alertstate="firing"})
        eval_time: 25h
        exp_samples:
          - {labels: '{instance="silent"}', value: 1}

  - name: SourceGap
    interval: 1m
    input_series:
      - {series: 'bouncetail_source_gaps_total{instance="gap"}', values: 0x59 1x30}
      - {series: 'bouncetail_source_gaps_total{instance="at-start"}', values: _x60 1x30}
      - {series: 'bouncetail_source_gaps_total{instance="long-ago"}', values: 0x9 1x80}
      - {series: 'bouncetail_source_gaps_total{instance="none"}', values: 0x90}
    promql_expr_test:
      - expr: count by (instance) (ALERTS{alertname="BouncetailSourceGap",alertstate="firing"})
        eval_time: 90m
        exp_samples:
          - {labels: '{instance="gap"}', value: 1}
          - {labels: '{instance="at-start"}', value: 1}

  - name: LinesNotUnderstood
    interval: 1m
    input_series:
      - {series: 'bouncetail_lines_not_understood_total{instance="over"}', values: 0x29 10x30}
      - {series: 'bouncetail_lines_not_understood_total{instance="under"}', values: 0x29 9x30}
    promql_expr_test:
      - expr: count by (instance) (ALERTS{alertname="BouncetailLinesNotUnderstood",alertstate="firing"})
        eval_time: 1h
        exp_samples:
          - {labels: '{instance="over"}', value: 1}

  - name: SinkBacklog
    interval: 1m
    input_series:
      - {series: 'bouncetail_sink_backlog{instance="over"}', values: 1001x20}
      - {series: 'bouncetail_sink_events_total{instance="over",result="sent"}', values: 0+1x20}
      - {series: 'bouncetail_sink_backlog{instance="under"}', values: 1000x20}
      - {series: 'bouncetail_sink_events_total{instance="under",result="sent"}', values: 0+1x20}
      - {series: 'bouncetail_sink_backlog{instance="stuck"}', values: 1x20}
      - {series: 'bouncetail_sink_events_total{instance="stuck",result="sent"}', values: 7x20}
      - {series: 'bouncetail_sink_backlog{instance="idle"}', values: 0x20}
      - {series: 'bouncetail_sink_events_total{instance="idle",result="sent"}', values: 7x20}
    promql_expr_test:
      - expr: count by (instance) (ALERTS{alertname="BouncetailSinkBacklog",alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - {labels: '{instance="over"}', value: 1}
          - {labels: '{instance="stuck"}', value: 1}
