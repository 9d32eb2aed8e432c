"""Sparkplug B, as a host application that is not the primary one. Importing it loads protobuf.

The tags in brackets name the rules of the Eclipse Sparkplug specification, version 3.0.
"""
