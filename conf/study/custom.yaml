# @package _global_
# Your own files. Whatever is not given comes from the village, in config.yaml.
study: custom
