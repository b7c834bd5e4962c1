"""Save results and read them back."""

from eicp.storage.files import require_writable, save_result, to_json

__all__ = ["require_writable", "save_result", "to_json"]
