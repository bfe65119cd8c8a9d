"""The MQTT client and TLS, which the service, the buyer and the runner share."""
