//! Writes a network in every layout that is read.

use fastrand::Rng;

/// Connected, with no loops or parallel links.
pub struct Network {
    pub names: Vec<String>,
    pub links: Vec<(usize, usize, u32)>,
}

impl Network {
    pub fn example() -> Self {
        let names = ["Köln", "Ulm", "Graz", "Bern", "Linz"].map(str::to_owned).into();
        Self { names, links: vec![(0, 1, 20), (0, 2, 7), (1, 2, 35), (2, 3, 11), (3, 4, 60), (1, 4, 8)] }
    }

    /// Small, with small numbers for names and weights, where layouts are most alike.
    pub fn random(rng: &mut Rng) -> Self {
        let size = rng.usize(2..8);
        let style = rng.u8(..5);
        let heaviest = *rng.choice(&[1, 3, 9, 500]).unwrap();
        let name = |node: usize| match style {
            0 => node.to_string(),
            1 => (node + 1).to_string(),
            2 => char::from(b'a' + node as u8).to_string(),
            3 => format!("node{}", node + 1),
            _ => ["m", "total", "e1", "to", "graph", "from", "km"][node].to_owned(),
        };
        let mut order: Vec<usize> = (0..size).collect();
        rng.shuffle(&mut order);
        let mut pairs: Vec<(usize, usize)> = (1..size).map(|node| (order[rng.usize(..node)], order[node])).collect();
        for _ in 0..rng.usize(..2 * size) {
            let a = rng.usize(..size);
            let b = rng.usize(..size);
            if a != b && !pairs.contains(&(a, b)) && !pairs.contains(&(b, a)) {
                pairs.push((a, b));
            }
        }
        rng.shuffle(&mut pairs);
        Self {
            names: (0..size).map(name).collect(),
            links: pairs.into_iter().map(|(a, b)| (a, b, rng.u32(1..=heaviest))).collect(),
        }
    }

    /// `pattern` for each link, with `$a`, `$b` and `$w`, the positions `$i` and `$j`, and the link's number `$n`.
    fn each(&self, pattern: &str, between: &str) -> String {
        let line = |(number, &(a, b, weight)): (usize, &(usize, usize, u32))| {
            let numbers = [("$w", weight as usize), ("$i", a), ("$j", b), ("$n", number)];
            let line =
                numbers.iter().fold(pattern.to_owned(), |line, (mark, value)| line.replace(mark, &value.to_string()));
            line.replace("$a", &self.names[a]).replace("$b", &self.names[b])
        };
        self.links.iter().enumerate().map(line).collect::<Vec<_>>().join(between)
    }

    fn neighbours(&self, node: usize) -> impl Iterator<Item = (usize, u32)> {
        self.links
            .iter()
            .filter(move |&&(a, b, _)| a == node || b == node)
            .map(move |&(a, b, weight)| (a + b - node, weight))
    }

    /// `pattern` for each node, with `$a` and `$i`, and for `$*` the `item` of each neighbour, with `$b`, `$j`, `$k`
    /// from 1, and `$w`.
    fn lists(&self, pattern: &str, item: &str, between_items: &str, between: &str) -> String {
        let line = |node: usize| {
            let item = |(other, weight): (usize, u32)| {
                let item = item.replace("$j", &other.to_string()).replace("$k", &(other + 1).to_string());
                item.replace("$w", &weight.to_string()).replace("$b", &self.names[other])
            };
            let items = self.neighbours(node).map(item).collect::<Vec<_>>().join(between_items);
            pattern.replace("$i", &node.to_string()).replace("$a", &self.names[node]).replace("$*", &items)
        };
        (0..self.names.len()).map(line).collect::<Vec<_>>().join(between)
    }

    /// `pattern` for each link as each of its ends sees it. The port `$p` is the reporter's, and `$q` the neighbour's.
    fn reports(&self, node: usize, pattern: &str, between: &str) -> String {
        let row = |(other, _): (usize, u32)| {
            let row = pattern.replace("$p", &other.to_string()).replace("$q", &node.to_string());
            row.replace("$a", &self.host(node)).replace("$b", &self.host(other))
        };
        self.neighbours(node).map(row).collect::<Vec<_>>().join(between)
    }

    /// `pattern` for each node, with `$a`, and with the `row` for each of its reports at `$*`.
    fn tables(&self, pattern: &str, row: &str, between_rows: &str, between: &str) -> String {
        let table =
            |node| pattern.replace("$a", &self.host(node)).replace("$*", &self.reports(node, row, between_rows));
        (0..self.names.len()).map(table).collect::<Vec<_>>().join(between)
    }

    /// A host's name is no bare number.
    pub fn host(&self, node: usize) -> String {
        format!("sw-{}", self.names[node].replace('ö', "o"))
    }

    fn nodes(&self, pattern: &str, between: &str) -> String {
        self.lists(pattern, "", "", between)
    }

    fn matrix(&self, pattern: &str, delimiter: &str, void: &str, between: &str) -> String {
        let row = |node: usize| {
            let cell = |other| {
                self.neighbours(node)
                    .find(|&(known, _)| known == other)
                    .map_or(void.to_owned(), |(_, weight)| weight.to_string())
            };
            pattern
                .replace("$a", &self.names[node])
                .replace("$*", &(0..self.names.len()).map(cell).collect::<Vec<_>>().join(delimiter))
        };
        (0..self.names.len()).map(row).collect::<Vec<_>>().join(between)
    }

    fn counts(&self) -> String {
        format!("{} {}", self.names.len(), self.links.len())
    }
}

/// What a layout calls the nodes.
#[derive(Clone, Copy)]
pub enum Ids {
    Names,
    Hosts,
    From(usize),
}

pub struct Writer {
    pub name: &'static str,
    pub has_weights: bool,
    pub ids: Ids,
    /// What a user has to say, because the text is some other layout just as well.
    pub flags: &'static str,
    pub write: fn(&Network) -> String,
}

const fn weighted(name: &'static str, write: fn(&Network) -> String) -> Writer {
    Writer { name, has_weights: true, ids: Ids::Names, flags: "", write }
}

const fn unweighted(name: &'static str, write: fn(&Network) -> String) -> Writer {
    Writer { has_weights: false, ..weighted(name, write) }
}

const fn reported(name: &'static str, write: fn(&Network) -> String) -> Writer {
    Writer { ids: Ids::Hosts, ..unweighted(name, write) }
}

fn json(text: String) -> String {
    text.replace('\'', "\"")
}

pub const ALL: &[Writer] = &[
    weighted("edges", |net| net.each("$a $b $w\n", "")),
    unweighted("pairs", |net| net.each("$a $b\n", "")),
    weighted("bare csv", |net| net.each("$a,$b,$w\n", "")),
    weighted("csv", |net| format!("source,target,weight\n{}", net.each("$a,$b,$w\n", ""))),
    weighted("units", |net| format!("From;To;Cable Length\n{}", net.each("$a;$b;$w km\n", ""))),
    weighted("unit column", |net| format!("from,to,length,unit\n{}Total,,999,m\n", net.each("$a,$b,$w,m\n", ""))),
    weighted("sheet", |net| {
        format!("Site,Switch,Port,Neighbor,Neighbor Port,Cost\n{}", net.each("hq,$a,$n,$b,$n,$w\n", ""))
    }),
    weighted("sheet with gaps", |net| {
        let unused = net.nodes("$a,e9$i,N/A,N/A,,notconnect\n$a,e8$i,spare,,,\n", "");
        let down = net.each("$a,e7$n,$b,e6$n,0,down\n", "");
        format!("Switch,Port,Peer,Peer Port,Cost,Status\n{}{unused}{down}", net.each("$a,e$n,$b,e$n,$w,up\n", ""))
    }),
    reported("sockets", |net| net.tables("$*", "$a $p $b $q\n", "", "")),
    reported("merged cells", |net| {
        format!("Switch,Port,Peer,Peer Port\n{}", net.tables("$a$*", ",$p,$b,$q\n", "", ""))
    }),
    reported("gathered lldp", |net| {
        let rows = net.tables("$*", "$a,Ethernet$p,$b.corp.example,Et$q,120\n", "", "");
        format!("Hostname,Local Interface,Neighbor,Neighbor Interface,TTL\n{rows}")
    }),
    reported("napalm", |net| {
        json(format!("{{{}}}", net.tables("'$a':{$*}", "'Et$p':[{'hostname':'$b(X$p)','port':'Et$q'}]", ",", ",\n")))
    }),
    reported("ntc", |net| {
        let row = "{'local_interface':'Gi0/$p','neighbor_name':'$b','neighbor_interface':'Gig 0/$q'}";
        json(net.tables("{'host':'$a','result':[$*]}\n", row, ",", ""))
    }),
    reported("lldpctl", |net| {
        let row = "{'eth$p':{'chassis':{'$b':{'id':{'value':'x'}}},'port':{'id':{'type':'ifname','value':'eth$q'}}}}";
        json(format!("{{{}}}", net.tables("'$a':{'lldp':{'interface':[$*]}}", row, ",", ",\n")))
    }),
    reported("terminal log", |net| {
        let table = "$a#show cdp neighbors\nDevice ID  Local Intrfce  Holdtme  Port ID\n$*";
        net.tables(table, "$b.lab\n           Gig 0/$p        150      Gig 0/$q\n", "", "\n")
    }),
    weighted("netbox", |net| {
        let end = |node| {
            format!("[{{'object_type':'dcim.interface','object':{{'device':{{'name':'{node}'}},'name':'e$n'}}}}]")
        };
        let cable = format!("{{'a_terminations':{},'b_terminations':{},'length':$w}}", end("$a"), end("$b"));
        json(format!("{{'count':{},'results':[{}]}}", net.links.len(), net.each(&cable, ",\n")))
    }),
    Writer { ids: Ids::From(0), ..weighted("matrix with -1", |net| net.matrix("$*\n", " ", "-1", "")) },
    weighted("matrix with 99999", |net| {
        format!(",{}\n{}", net.names.join(","), net.matrix("$a,$*\n", ",", "99999", ""))
    }),
    weighted("arrows", |net| net.each("$a -> $b $w\n", "")),
    unweighted("bare arrows", |net| net.each("$a->$b\n", "")),
    weighted("counted", |net| format!("{}\n{}", net.counts(), net.each("$a $b $w\n", ""))),
    unweighted("counted pairs", |net| format!("{}\n{}", net.counts(), net.each("$a $b\n", ""))),
    weighted("indexed", |net| format!(",0,1,2\n{}", net.each("$n,$a,$b,$w\n", ""))),
    Writer {
        ids: Ids::From(0),
        ..weighted("inet", |net| {
            format!("{}\n{}{}", net.counts(), net.nodes("$i 5$i 7$i\n", ""), net.each("$i $j $w\n", ""))
        })
    },
    Writer {
        ids: Ids::From(0),
        ..weighted("tgf", |net| format!("{}#\n{}", net.nodes("$i $a\n", ""), net.each("$i $j $w\n", "")))
    },
    weighted("matrix", |net| format!(",{}\n{}", net.names.join(","), net.matrix("$a,$*\n", ",", "0", ""))),
    weighted("sparse matrix", |net| format!("km\t{}\n{}", net.names.join("\t"), net.matrix("$a\t$*\n", "\t", "", ""))),
    weighted("printed matrix", |net| format!("  {}\n{}", net.names.join(" "), net.matrix("$a $*\n", " ", "0", ""))),
    weighted("matrix under names", |net| format!("{}\n{}", net.names.join(","), net.matrix("$*\n", ",", "0", ""))),
    Writer { ids: Ids::From(0), ..weighted("bare matrix", |net| net.matrix("$*\n", " ", "0", "")) },
    unweighted("lists", |net| net.lists("$a $*\n", "$b", " ", "")),
    unweighted("lists with colons", |net| net.lists("$a: $*\n", "$b", ", ", "")),
    weighted("weighted lists", |net| net.lists("$a: $*\n", "$b($w)", " ", "")),
    Writer { flags: "--format adjlist", ..unweighted("one-way lists", |net| net.each("$a $b\n", "")) },
    Writer {
        ids: Ids::From(1),
        ..unweighted("metis", |net| format!("{}\n{}", net.counts(), net.lists("$*\n", "$k", " ", "")))
    },
    weighted("json links", |net| {
        json(format!("[{}]", net.each("{'from':'$a','to':'$b','metrics':{'delay':$w}}", ",\n")))
    }),
    weighted("json triples", |net| json(format!("[{}]", net.each("['$a','$b',$w]", ",\n")))),
    weighted("json lines", |net| json(net.each("{'source':'$a','target':'$b','cost':$w}\n", ""))),
    weighted("json graph", |net| {
        let nodes = net.nodes("'$a':{}", ",");
        let links = net.each("{'source':'$a','target':'$b','metadata':{'weight':$w}}", ",\n");
        json(format!("{{'graph':{{'nodes':{{{nodes}}},\n'edges':[{links}]}}}}"))
    }),
    weighted("json adjacency", |net| {
        let lists = net.lists("[$*]", "{'id':'$b','weight':$w}", ",", ",\n");
        json(format!("{{'graph':[],'nodes':[{}],\n'adjacency':[{lists}]}}", net.nodes("{'id':'$a'}", ",")))
    }),
    weighted("json maps", |net| json(format!("{{{}}}", net.lists("'$a':{$*}", "'$b':{'weight':$w}", ",", ",\n")))),
    unweighted("json lists", |net| json(format!("{{{}}}", net.lists("'$a':[$*]", "'$b'", ",", ",\n")))),
    weighted("sndlib xml", |net| {
        let links =
            net.each("<link id='L$n'><source>$a</source><target>$b</target><routingCost>$w</routingCost></link>\n", "");
        let demands = "<demands><demand><source>x</source><target>y</target></demand></demands>";
        format!(
            "<network><networkStructure><nodes>\n{}</nodes><links>{links}</links></networkStructure>{demands}</network>",
            net.nodes("<node id='$a'/>\n", "")
        )
    }),
    weighted("repetita", |net| {
        let nodes = net.nodes("$a 0.5 1.$i\n", "");
        let links = net.each("f$n $i $j $w 100 1$n\nr$n $j $i $w 100 1$n\n", "");
        format!(
            "NODES {}\nlabel x y\n{nodes}\nEDGES {}\nlabel src dest weight bw delay\n{links}",
            net.names.len(),
            2 * net.links.len()
        )
    }),
    unweighted("netlab", |net| format!("nodes: [{}]\nlinks:\n{}", net.names.join(", "), net.each("- $a-$b\n", ""))),
    weighted("netlab maps", |net| {
        format!("nodes:\n{}links:\n{}", net.nodes("  $a:\n", ""), net.each("- $a:\n  $b:\n  ospf.cost: $w\n", ""))
    }),
];
