"""Stand-ins for an XRP and its library, XRPLib. The motors' classes are `motorloop.xrp`'s."""
