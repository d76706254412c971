"""The host side of motorloop. Its public interface is the `motorloop` command."""
