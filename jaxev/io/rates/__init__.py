"""Rates of OpenEI's Utility Rate Database: https://openei.org/services/doc/rest/util_rates"""
