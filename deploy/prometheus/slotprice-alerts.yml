# A job is one ledger with its replicas. A market's series come from whichever replica sells it,
# and its totals from the ledger, so they are merged by (job, market) and never added up.
groups:
  - name: slotprice-service
    rules:
      - alert: SlotpriceDown
        expr: up{job=~"slotprice.*"} == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} does not answer."
          runbook: Read the end of its log; exit status 2 names a bad config or a refused ledger.

      - alert: SlotpriceMissing
        # A deleted pod takes its `up` with it.
        expr: |
          (group by (job) (last_over_time(up{job=~"slotprice.*"}[6h])) unless on (job) up)
          or absent(last_over_time(up{job=~"slotprice.*"}[6h]))
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: Prometheus finds no daemon to scrape.
          runbook: Check that its pods are scheduled, and that the job's name starts with slotprice.

      - alert: SlotpriceBrokerLost
        # A daemon with an API stays ready without its broker. One that needs none has no such series.
        expr: slotprice_broker_connected == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} has no broker, and sells nothing over MQTT."
          runbook: The log's "no broker" lines give the cause; it reconnects by itself.

      - alert: SlotpriceLedgerFailing
        # The second half finds a ledger that fails again and again between scrapes.
        expr: slotprice_ledger_up == 0 or increase(slotprice_ledger_failures_total[1m]) > 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} cannot commit bookings."
          runbook: Free disk space or bring the database back; selling resumes by itself.

      - alert: SlotpriceMarketRefused
        expr: slotprice_market_refused == 1
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} does not sell {{ $labels.market }}, since another ledger does."
          runbook: Its /readyz names the other daemon; stop one, or give it another market name or prefix.

      - alert: SlotpriceBookingsUnpublished
        # A busy market always has some on their way, so this asks whether any has been for 2 minutes.
        expr: |
          max by (job, market) (slotprice_bookings_total offset 2m)
          > max by (job, market) (slotprice_published_through)
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.market }} has bookings that whatever runs the jobs has not been told of."
          runbook: The log's "keeps failing a message" lines name them; check the broker's packet size, quotas and ACL.

      - alert: SlotpriceOverloaded
        expr: sum by (job, market) (rate(slotprice_errors_total{code="overloaded"}[2m])) > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.market }} turns requests away."
          runbook: Check the ledger's disk and the CPU; lower limits.requests_per_client_second, or add replicas.

      - alert: SlotpriceApiFailing
        # It waits longer than its window, so the few failures of one takeover do not fire it.
        expr: |
          sum by (job, instance) (rate(slotprice_api_requests_total{status=~"5.."}[5m]))
          > 0.05 * sum by (job, instance) (rate(slotprice_api_requests_total[5m]))
        for: 6m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} fails over 5% of the requests to its API."
          runbook: Read its /readyz and its log; replicas must be able to reach each other's API port.

      - alert: SlotpriceWrongTokens
        expr: sum by (job) (rate(slotprice_api_refusals_total{reason=~"wrong_token|too_many_wrong_tokens"}[5m])) > 0.1
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "The API keeps getting wrong tokens."
          runbook: A buyer still uses a revoked token, or someone is guessing; check who can reach the port.

      - alert: SlotpriceApiConnectionsFull
        expr: rate(slotprice_api_refusals_total{reason="too_many_connections"}[2m]) > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} drops connections to its API, since too many are open."
          runbook: Raise api.connections and restart, or find the client that opens so many.

      - alert: SlotpriceClockBehind
        expr: slotprice_clock_behind_seconds > 30
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "The clock of {{ $labels.instance }} is behind the latest time in the ledger."
          runbook: Check the time on every replica; entries keep the ledger's latest time until the clock catches up.

      - alert: SlotpriceServersSoldElsewhere
        expr: max by (job, market) (slotprice_servers_sold_elsewhere) > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.market }} lists servers that another market sells."
          runbook: slotprice check names them; list each in one market, or give the markets different sites.

      - alert: SlotpriceReloadRefused
        expr: slotprice_config_reload_successful == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} still runs on its old config."
          runbook: Mend what the log's "reload refused" line names, and reload, before a restart meets it.

  - name: slotprice-pricing
    interval: 1m
    rules:
      - alert: SlotpriceRefitsFailing
        # Retries slow down to one in 256 slots, which only the second half still sees.
        expr: |
          sum by (job, market) (increase(slotprice_refit_failures_total[1h])) > 2.5
          or (
            sum by (job, market) (increase(slotprice_refit_failures_total[6h])) > 0
            unless sum by (job, market) (increase(slotprice_refit_duration_seconds_count[6h])) > 0
          )
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.market }} cannot update its policy."
          runbook: The log's "refit failed" lines give the cause; if the worker died, give it more memory.

      - alert: SlotpriceExploreStalled
        expr: |
          max by (job, market) (slotprice_phase{phase="explore"}) == 1
          unless max by (job, market) (slotprice_paused) == 1
          unless delta((max by (job, market) (slotprice_explore_progress_ratio))[10m:1m]) > 0
        for: 2h
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.market }} has explored for two hours without progress."
          runbook: Check that jobs arrive and that the ACL lets them in; in grid mode, lower learning.samples.

      - alert: SlotpriceNotSelling
        # Silence alone may be a long weekend, so it must have lasted four days.
        expr: |
          max by (job, market, cause) (slotprice_not_selling{cause!="no_requests"}) == 1
          or (
            max by (job, market, cause) (slotprice_not_selling{cause="no_requests"}) == 1
            and on (job, market)
            max by (job, market) (slotprice_unsold_slots * slotprice_slot_seconds) > 4 * 86400
          )
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.market }} is open and sells nothing; the likely cause is {{ $labels.cause }}."
          runbook: The status page and the log's "sells nothing" line name the key to change; for floor, lower per_hour.min.

      - alert: SlotpriceRevenueLow
        # With under 100 jobs, half of the expected revenue can be bad luck.
        expr: |
          (
            max by (job, market) (max_over_time(slotprice_revenue_total[6h]))
            - min by (job, market) (min_over_time(slotprice_revenue_total[6h]))
          )
          < 0.5 * 60 * sum_over_time(
            (max by (job, market) (slotprice_expected_revenue_per_second))[6h:1m]
          )
          and (
            max by (job, market) (max_over_time(slotprice_arrivals_total[6h]))
            - min by (job, market) (min_over_time(slotprice_arrivals_total[6h]))
          ) >= 100
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.market }} earned under half of what its policy expected in six hours."
          runbook: Look at acceptance and errors; a policy in grid or off mode does not follow demand.

      - alert: SlotpriceBookingsCancelled
        # Not a slope: the replica that cancels at its start has no earlier sample of its own.
        expr: |
          max by (job, market) (max_over_time(slotprice_cancellations_total[1h]))
          > min by (job, market) (min_over_time(slotprice_cancellations_total[1h]))
        labels:
          severity: warning
        annotations:
          summary: "Bookings were cancelled in {{ $labels.market }}."
          runbook: ledger entries lists each one, with its cause, author and refund.

      - alert: SlotpriceServersOut
        expr: max by (job, market) (max_over_time(slotprice_servers_out[10m])) > 0
        for: 24h
        labels:
          severity: info
        annotations:
          summary: "{{ $labels.market }} has had servers out for a day."
          runbook: If they work again, run slotprice admin unblock, or remove the entry from outages and reload.

      - alert: SlotpriceDemandDrift
        expr: delta((max by (job, market) (slotprice_drifts_total))[1h:1m]) > 0
        labels:
          severity: info
        annotations:
          summary: "Demand in {{ $labels.market }} has shifted."
          runbook: It relearns by itself; check that the price range still covers what buyers pay.

      - alert: SlotpricePriceAtEdge
        expr: max by (job, market, edge) (slotprice_price_at_edge) == 1
        for: 1h
        labels:
          severity: info
        annotations:
          summary: "The best price in {{ $labels.market }} sits at the {{ $labels.edge }} of its range."
          runbook: Widen that end of per_hour or prices and reload; what was learned is kept.

      - alert: SlotpriceBookingNotHonoured
        expr: >-
          max by (job, market) (min_over_time(slotprice_runner_unhonoured_bookings[2m])) > 0
          or max by (job, market) (increase(slotprice_runner_failures_total[15m])) > 0
          or max by (job, market) (slotprice_runner_failures_total unless slotprice_runner_failures_total offset 15m) > 0
        labels:
          severity: critical
        annotations:
          summary: "A paid booking in {{ $labels.market }} did not get its servers, or will not."
          runbook: The runner's log names it and the cause. If that lasts, it is cancelled and refunded.

      - alert: SlotpriceRunnerOutOfStep
        expr: min by (job, market) (slotprice_runner_in_step) == 0
        for: 3m
        labels:
          severity: warning
        annotations:
          summary: "The runner cannot keep {{ $labels.market }} in step with the ledger."
          runbook: Its /readyz gives the cause. It catches up by itself.
