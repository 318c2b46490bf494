"""The methods for any geometry, any kind of tie and any terms."""
