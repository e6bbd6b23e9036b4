"""The controllers, and their anchors."""
