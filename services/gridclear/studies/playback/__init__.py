"""Brings the services to where a finished run left them, with its own schedules, prices and bills."""
