# scripts/package.sh defines mrct_version and mrct_root. The program is built and stripped already.
%global debug_package %{nil}
%global __os_install_post %{nil}
%global _build_id_links none

Name: mrct
Version: %{mrct_version}
Release: 1
Summary: Spanning tree of least routing cost for Linux bridges
License: MIT OR Apache-2.0
Requires(post): /usr/sbin/useradd

%description
A daemon that takes the place of STP. Its nodes find each other on their
bridges' ports, agree on a tree of nearly the least routing cost, and keep it
through failures.

%install
cp -a "%{mrct_root}/." "%{buildroot}"

%post
/usr/libexec/mrct/hooks configure

%preun
[ "$1" != 0 ] || /usr/libexec/mrct/hooks remove

%postun
[ ! -d /run/systemd/system ] || systemctl daemon-reload

%files
%defattr(-,root,root,-)
/usr/bin/mrct
/usr/libexec/mrct
/usr/lib/systemd/system/*
/usr/share/bash-completion/completions/mrct
/usr/share/fish/vendor_completions.d/mrct.fish
/usr/share/zsh/site-functions/_mrct
/usr/share/mrct
%doc /usr/share/doc/mrct
%doc /usr/share/man/man1/*
