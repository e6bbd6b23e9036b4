"""The peak charges of the grid connection: how a tariff states them, and their equations."""
