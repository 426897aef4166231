# Prometheus alert rules for bouncetail. BouncetailDown expects the scrape job to be named "bouncetail".
groups:
  - name: bouncetail-mail
    rules:
      - alert: BouncetailHardBounceRate
        expr: |
          sum by (job, instance) (increase(bouncetail_mails_total{class="hard"}[1h]))
            / (sum by (job, instance) (increase(bouncetail_mails_total[1h])) >= 200) > 0.02
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value | humanizePercentage }} of the last hour's mail from {{ $labels.instance }} went to dead addresses"
          remedy: Find the sender or campaign with 'bouncetail report --since 1h' on the log, and stop it until its list is cleaned.

      - alert: BouncetailSoftBounceRate
        expr: |
          sum by (job, instance) (increase(bouncetail_mails_total{class="soft"}[1h]))
            / (sum by (job, instance) (increase(bouncetail_mails_total[1h])) >= 200) > 0.05
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of the last hour's mail from {{ $labels.instance }} ended in a soft failure"
          remedy: See the reasons and providers in 'bouncetail report'. If one provider stands out, send to it more slowly; if all do, check DNS and the network.

      - alert: BouncetailOneReasonDominates
        expr: |
          sum by (job, instance, reason) (increase(bouncetail_mails_total{class!="delivered"}[1h]))
            / on (job, instance) group_left ()
          (sum by (job, instance) (increase(bouncetail_mails_total{class!="delivered"}[1h])) >= 50) > 0.5
        for: 15m
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.reason }} is {{ $value | humanizePercentage }} of the last hour's failed mail from {{ $labels.instance }}"
          remedy: Look for one cause. 'bouncetail report --since 1h' on the log shows the domains and senders.

      - alert: BouncetailSlowToSuppress
        # Prometheus 3 stores the bound as 3600.0.
        expr: |
          increase((
            bouncetail_time_to_suppress_seconds_count
              - ignoring (le) bouncetail_time_to_suppress_seconds_bucket{le=~"3600|3600.0"}
          )[1h:1m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} suppressed addresses over an hour after they bounced"
          remedy: This is expected after downtime. Otherwise check the lag in 'bouncetail status', and the clock and time zone of the log.

      - alert: BouncetailConversionsRising
        expr: |
          (increase(bouncetail_soft_to_hard_conversions_total[1d]) >= 20)
            > 2 * increase(bouncetail_soft_to_hard_conversions_total[1d] offset 1d)
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} suppressed over twice as many addresses after soft failures as the day before"
          remedy: Look for an old list or one failing domain in 'bouncetail suppressions list', and check a few with 'bouncetail explain'.

      - alert: BouncetailIPWarning
        expr: bouncetail_ip_status{status="warning"} == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Receivers are refusing some mail from {{ $labels.ip }}"
          remedy: "Run 'bouncetail reputation {{ $labels.ip }}' for the cause and what to do."

      - alert: BouncetailIPBlocked
        expr: max without (status) (bouncetail_ip_status{status=~"quarantine|blacklisted"}) == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.ip }} is quarantined or blacklisted"
          remedy: "Hold or move its traffic, which bouncetail does not do, and run 'bouncetail reputation {{ $labels.ip }}'."

      - alert: BouncetailBrakeOn
        expr: bouncetail_alerts_open{kind="brake"} > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is holding a burst of hard bounces for review"
          remedy: "'bouncetail status' says what tripped it. If that is your resolver or relay, mend it. Held addresses settle by themselves."

  - name: bouncetail-daemon
    rules:
      - alert: BouncetailDown
        expr: up{job="bouncetail"} == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "bouncetail at {{ $labels.instance }} cannot be scraped"
          remedy: See 'systemctl status bouncetail', and 'listen' under [metrics]. Start it before its logs are rotated away.

      - alert: BouncetailSourceUnreadable
        expr: bouncetail_source_up == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot read {{ $labels.source }}"
          remedy: "'bouncetail status' gives the error. Check the path, and the owner and mode that rotation gives a new log."

      - alert: BouncetailSourceStalled
        expr: bouncetail_source_lag_bytes > 0 and increase(bouncetail_lines_read_total[5m]) == 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is behind in {{ $labels.source }} and is not advancing"
          remedy: See 'bouncetail status', and check for a full disk under the state directory or the log.

      - alert: BouncetailSourceSilent
        expr: increase(bouncetail_lines_read_total[1d]) == 0 and bouncetail_lines_read_total offset 1d
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has had no line from {{ $labels.source }} for a day"
          remedy: Check that the MTA and syslog are running and still write to this log.

      - alert: BouncetailSourceGap
        # A gap found at start-up is counted before the first scrape, where increase() can miss it.
        expr: |
          increase(bouncetail_source_gaps_total[1h]) > 0
            or (bouncetail_source_gaps_total > 0 unless bouncetail_source_gaps_total offset 1h)
        labels: {severity: warning}
        annotations:
          summary: "Part of {{ $labels.source }} was gone before {{ $labels.instance }} could read it"
          remedy: Bounces may have been missed. Keep rotated logs for longer, and rotate by renaming, not with copytruncate.

      - alert: BouncetailLinesNotUnderstood
        expr: increase(bouncetail_lines_not_understood_total[1h]) >= 10
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not understand some lines of {{ $labels.source }}"
          remedy: Look for 'line not understood' in 'journalctl -u bouncetail'. Check the source's format, or report the line as a bug.

      - alert: BouncetailSinkBacklog
        expr: |
          bouncetail_sink_backlog > 1000 or (
            bouncetail_sink_backlog > 0
              and ignoring (result) increase(bouncetail_sink_events_total{result="sent"}[5m]) == 0
          )
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} events wait for sink {{ $labels.sink }} on {{ $labels.instance }}"
          remedy: "'bouncetail status' gives the last error. Repair the receiver and try it with 'bouncetail sinks test'; the events follow by themselves."
