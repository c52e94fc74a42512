# What a snippet of values in the manual may leave out.
global:
  publicUrl: https://humr.example.com
