"""What a site has recorded: reading its logs, fitting a site file to them, and validating one."""
