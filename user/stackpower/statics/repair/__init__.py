"""Repair of busts, by block shifts and regrowth."""
