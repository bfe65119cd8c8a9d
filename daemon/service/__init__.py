"""The shell around the markets: MQTT, the ledger, metrics, HTTP and the refit worker."""
