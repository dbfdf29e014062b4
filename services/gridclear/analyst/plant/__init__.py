"""Reads what an analyst has of a plant: its signal, telemetry, schedule, prices and bill."""
