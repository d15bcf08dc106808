"""Corrects the growth law's forecast by what happened to the units before this one."""
