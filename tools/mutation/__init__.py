"""Mutation testing: would the tests notice a small bug?"""
