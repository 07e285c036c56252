# A Ray cluster on a list of hosts that you reach by SSH. Fill in the hosts and the user, and then,
# in the checkout:
#
#   python -m pip wheel --no-deps -w dist .
#   ray up ray-config.yaml
#   ray exec ray-config.yaml '~/dnacomp/bin/dnacomp build /data/genomes -o /data/repo.dnac --cluster auto'
#   ray down ray-config.yaml
#
# Every host needs rsync, and the same Python (3.11 or later) as `python3`, with its venv module.
cluster_name: dnacomp

# `ray up` copies this machine's ~/.ray/auth_token to the hosts, and makes one if there is none.
auth_mode: token

provider:
  type: local
  head_ip: head.example.org
  worker_ips: [worker1.example.org, worker2.example.org]

auth:
  ssh_user: ubuntu

file_mounts:
  ~/dnacomp-dist: ./dist

setup_commands:
  - python3 -m venv ~/dnacomp
  - ~/dnacomp/bin/pip install --quiet ~/dnacomp-dist/dnacomp-*.whl
  # pip would keep an older build that has the same version.
  - ~/dnacomp/bin/pip install --quiet --force-reinstall --no-deps ~/dnacomp-dist/dnacomp-*.whl
  # Ray's launcher runs `ray` by name, in a login shell.
  - grep -qs dnacomp/bin ~/.bashrc || echo 'export PATH=~/dnacomp/bin:$PATH' >>~/.bashrc

# `ray up` writes ~/ray_bootstrap_config.yaml on the head, which also keeps Ray from asking the
# cloud metadata addresses who hosts it.
head_start_ray_commands:
  - ~/dnacomp/bin/ray stop
  - >-
    ~/dnacomp/bin/ray start --head --port=6379 --include-dashboard=false --disable-usage-stats
    --autoscaling-config=~/ray_bootstrap_config.yaml

worker_start_ray_commands:
  - ~/dnacomp/bin/ray stop
  - ~/dnacomp/bin/ray start --address=$RAY_HEAD_IP:6379
