"""The network, its devices and its batched power flow."""
