# For each alert, series (a sample a minute) on which it fires and on which it stays quiet.
# Series get job="slotprice" and instance="a" unless they name their own.
SlotpriceDown:
  at: 10m
  fires:
    - up: 1x5 0x4
  quiet:
    - up: 1x8 0 1
    - up{job="node"}: 0x10

SlotpriceMissing:
  at: 30m
  fires:
    - up{job="node"}: 1x30
    - up: 1x5 stale
      up{job="slotprice-staging"}: 1x30
  quiet:
    - up: 1x5 stale
      up{instance="b"}: _x7 1x23

SlotpriceBrokerLost:
  at: 10m
  fires:
    - slotprice_broker_connected: 1x5 0x4
    # It still sells over HTTP.
    - slotprice_broker_connected: 1x5 0x4
      slotprice_ready: 1x10
  quiet:
    # With mqtt.enabled = false.
    - slotprice_ready: 1x10
    - slotprice_broker_connected: 1x9 0

SlotpriceLedgerFailing:
  at: 10m
  fires:
    - slotprice_ledger_up: 1x5 0x4
    - slotprice_ledger_up: 1x10
      slotprice_ledger_failures_total: 0+3x10
  quiet:
    - slotprice_ledger_up: 1x8 0 1
      slotprice_ledger_failures_total: 0x8 9 9

SlotpriceMarketRefused:
  at: 10m
  fires:
    - slotprice_market_refused{market="gpu"}: 0x5 1x4
  quiet:
    # A planned move.
    - slotprice_market_refused{market="gpu"}: 0x8 1 0

SlotpriceBookingsUnpublished:
  at: 10m
  fires:
    - slotprice_bookings_total{market="gpu"}: 0+100x10
      slotprice_published_through{market="gpu"}: 0+100x4 511x5
    - slotprice_bookings_total{market="gpu"}: 7x5 8x4
      slotprice_published_through{market="gpu"}: 7x10
  quiet:
    # With mqtt.enabled = false.
    - slotprice_bookings_total{market="gpu"}: 0+100x10
    # Some are on their way at every scrape.
    - slotprice_bookings_total{market="gpu"}: 5+100x10
      slotprice_published_through{market="gpu"}: 0+100x10

SlotpriceOverloaded:
  at: 10m
  fires:
    - slotprice_errors_total{market="gpu", code="overloaded"}: 0+5x10
  quiet:
    - slotprice_errors_total{market="gpu", code="overloaded"}: 0x7 900x2
      slotprice_errors_total{market="gpu", code="rate_limited"}: 0+5x10

SlotpriceApiFailing:
  at: 20m
  fires:
    - slotprice_api_requests_total{status="201"}: 0+90x20
      slotprice_api_requests_total{status="503"}: _x9 10+10x11
    # One replica cannot reach the others.
    - slotprice_api_requests_total{status="201", instance="b"}: 0+900x20
      slotprice_api_requests_total{status="503"}: 0+10x20
  quiet:
    - slotprice_api_requests_total{status="201"}: 0+99x20
      slotprice_api_requests_total{status="409"}: 0+500x20
      slotprice_api_requests_total{status="503"}: 0+1x20
    # A takeover.
    - slotprice_api_requests_total{status="201"}: 0+10x20
      slotprice_api_requests_total{status="503"}: 0x15 500x4

SlotpriceWrongTokens:
  at: 20m
  fires:
    - slotprice_api_refusals_total{reason="wrong_token"}: 0+60x20
  quiet:
    - slotprice_api_refusals_total{reason="wrong_token"}: 0+1x20
      slotprice_api_refusals_total{reason="idle_connection"}: 0+60x20

SlotpriceApiConnectionsFull:
  at: 10m
  fires:
    - slotprice_api_refusals_total{reason="too_many_connections"}: 0+5x10
  quiet:
    - slotprice_api_refusals_total{reason="too_many_connections"}: 0x7 900x2
      slotprice_api_refusals_total{reason="idle_connection"}: 0+5x10

SlotpriceClockBehind:
  at: 10m
  fires:
    - slotprice_clock_behind_seconds: 0 3600-60x9
  quiet:
    - slotprice_clock_behind_seconds: 2x10
    - slotprice_clock_behind_seconds: 0x7 160 100 40

SlotpriceServersSoldElsewhere:
  at: 30m
  fires:
    - slotprice_servers_sold_elsewhere{market="gpu"}: 0x5 2x24
  quiet:
    - slotprice_servers_sold_elsewhere{market="gpu"}: 2x20 0x9

SlotpriceReloadRefused:
  at: 10m
  fires:
    - slotprice_config_reload_successful: 1 0x9
  quiet:
    - slotprice_config_reload_successful: 1 0x7 1 1

SlotpriceRefitsFailing:
  at: 3h
  fires:
    - slotprice_refit_failures_total{market="gpu"}: 0x140 1 2x3 3x34
      slotprice_refit_duration_seconds_count{market="gpu"}: 0x10 1x169
    - slotprice_refit_failures_total{market="gpu"}: 5x10 6x169
      slotprice_refit_duration_seconds_count{market="gpu"}: 4x180
  quiet:
    # One failure, and the retry works.
    - slotprice_refit_failures_total{market="gpu"}: 0x140 1x39
      slotprice_refit_duration_seconds_count{market="gpu"}: 4x141 5x38

SlotpriceExploreStalled:
  at: 3h
  fires:
    - &exploring
      slotprice_phase{market="gpu", phase="explore"}: 1x180
      slotprice_explore_progress_ratio{market="gpu"}: 0+0.01x20 0.2x159
  quiet:
    - <<: *exploring
      slotprice_explore_progress_ratio{market="gpu"}: 0.1x100 0.2x79
    - <<: *exploring
      slotprice_paused{market="gpu"}: 1x180
    - <<: *exploring
      slotprice_phase{market="gpu", phase="explore"}: 0x180

SlotpriceRevenueLow:
  at: 7h
  fires:
    - &earning-a-third
      slotprice_revenue_total{market="gpu"}: 9000+20x420
      slotprice_expected_revenue_per_second{market="gpu"}: 1x420
      slotprice_arrivals_total{market="gpu"}: 0+1x420
    # Neither a takeover nor another environment hides it.
    - <<: *earning-a-third
      slotprice_revenue_total{market="gpu"}: 9000+20x200 stale
      slotprice_revenue_total{market="gpu", instance="b"}: _x201 13020+20x219
      slotprice_revenue_total{market="gpu", job="slotprice-staging"}: 0+600x420
  quiet:
    - <<: *earning-a-third
      slotprice_revenue_total{market="gpu"}: 9000+35x420
    - <<: *earning-a-third
      slotprice_arrivals_total{market="gpu"}: 0+0.1x420
    # Two replicas that both report the market do not double what is expected.
    - <<: *earning-a-third
      slotprice_revenue_total{market="gpu"}: 9000+35x420
      slotprice_expected_revenue_per_second{market="gpu", instance="b"}: 1x420

SlotpriceNotSelling:
  at: 2h
  fires:
    - slotprice_not_selling{market="gpu", cause="floor"}: 0x60 1x59
    - slotprice_not_selling{market="gpu", cause="no_requests"}: 1x120
      slotprice_unsold_slots{market="gpu"}: 5760+1x120
      slotprice_slot_seconds{market="gpu"}: 60x120
  quiet:
    - slotprice_not_selling{market="gpu", cause="declined"}: 0x100 1x19
    # A weekend.
    - slotprice_not_selling{market="gpu", cause="no_requests"}: 1x120
      slotprice_unsold_slots{market="gpu"}: 3600+1x120
      slotprice_slot_seconds{market="gpu"}: 60x120

SlotpriceBookingsCancelled:
  at: 2h
  fires:
    - slotprice_cancellations_total{market="gpu"}: 2x100 3x19
    - slotprice_cancellations_total{market="gpu"}: 2x100 stale
      slotprice_cancellations_total{market="gpu", instance="b"}: _x101 3x19
  quiet:
    - slotprice_cancellations_total{market="gpu"}: 2x30 3x89
    - slotprice_cancellations_total{market="gpu"}: 2x100 stale
      slotprice_cancellations_total{market="gpu", instance="b"}: _x101 2x19

SlotpriceServersOut:
  at: 25h
  fires:
    # A restart does not start the day anew.
    - slotprice_servers_out{market="gpu"}: 1x700 stale _ _ 1x800
  quiet:
    - slotprice_servers_out{market="gpu"}: 0x300 1x1200

SlotpriceDemandDrift:
  at: 2h
  fires:
    - slotprice_drifts_total{market="gpu"}: 2x100 3x19
  quiet:
    - slotprice_drifts_total{market="gpu"}: 2x30 3x89
    - slotprice_drifts_total{market="gpu"}: 2x100 stale
      slotprice_drifts_total{market="gpu", instance="b"}: _x101 2x19

SlotpricePriceAtEdge:
  at: 2h
  fires:
    - slotprice_price_at_edge{market="gpu", edge="max"}: 1x120
  quiet:
    - slotprice_price_at_edge{market="gpu", edge="max"}: 0x90 1x29

SlotpriceBookingNotHonoured:
  at: 30m
  fires:
    - slotprice_runner_unhonoured_bookings: 0x25 1x4
    - slotprice_runner_failures_total: 0x25 1x4
    - slotprice_runner_failures_total: _x25 1x4
  quiet:
    - slotprice_runner_unhonoured_bookings: 0x29 1
    - slotprice_runner_failures_total: 3x30
    - slotprice_runner_failures_total: _x25 0x4

SlotpriceRunnerOutOfStep:
  at: 10m
  fires:
    - slotprice_runner_in_step: 1x5 0x4
  quiet:
    - slotprice_runner_in_step: 1x8 0 0
