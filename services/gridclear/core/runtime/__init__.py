"""What a service is, and the hosts that run one."""
