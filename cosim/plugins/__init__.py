"""Users' own rules and equipment, each adapted from a small public protocol to what the registries hold."""
