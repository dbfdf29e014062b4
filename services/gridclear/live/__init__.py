"""The market as a deployment: gateway, dashboard, client and launcher."""
