/*
 * The protocol of failover/role and failover/witness/record.go, with a witness.
 * Inlines carry the names of the Go functions that they stand for.
 *
 * Faults. Any step may come arbitrarily late, which is a freeze, and a timeout may
 * come at any moment. A crash loses the save under way. Each direction between the
 * units, and each unit's way to the witness and back, holds one message, which may
 * be overwritten (lost) or lie there for any time.
 *
 * Time. There is no clock, only the one fact that the settings guarantee: when
 * takeover_after has passed since a unit's promisedAt, every lease of its peer that
 * ran from a moment before promisedAt is over, and the writes under it have landed.
 * Nothing else ends a lease by itself, so the model allows more than any real timing.
 * A unit in control is taken to write whenever its fence lets it, and to have one more
 * write in its kernel, which leaves when the fence next opens unless it is discarded.
 *
 * A last word, if there are WORDS, may follow any crash and lie on its way for any time. It brings
 * one more fact: when its wait is over, the writes of the start that it names have landed.
 *
 * Abstracted. A state is the set of commits in it, and the stream carries it whole. An online
 * change is one of those commits, and what prepares it is left to testbed/sim.
 * A stored state is only its epoch. Left out are the conditions that only make a unit
 * do less (start_wait, asking before claiming, a refusal, the echo before a vote), and
 * reference points, forcing, replaced boxes, loading and checksums. Progress is not checked.
 *
 * Checked. oneWriter: the units never both have a write that may yet land. notStale: a unit
 * whose peer has gone on alone leads only by that peer's vote. nothingLost: a running state
 * that leads holds every commit released in sync, and no vote elects a stored state over a
 * running one that is as new. A grant may, if the running one is out of reach: see win.
 *
 * Bounds. model_test.go sets START and the limits on EPOCHS, STREAMS (for each start
 * of a unit), COMMITS, CRASHES and SWITCHOVERS, whether a standby RETIRES, and WORDS.
 * Timeouts and losses have no limit.
 */

#define Cold   0 /* values of START */
#define Joins  1
#define Paired 2

#define Seeking 0 /* wire.Role */
#define Joining 1
#define Standby 2
#define Primary 3

#define Solo      0 /* syncPhase */
#define Declaring 1
#define Shared    2

#define Unused 0 /* Standing */
#define Alone  1
#define InSync 2
#define Out    3

#define Note  1 /* wire.Op */
#define Claim 2

/* A moment of one unit, as seen from its peer's promisedAt. Later is greater. */
#define Over    0 /* the peer has waited it out */
#define Covered 1 /* not after promisedAt */
#define Now     2

#if EPOCHS > 13 || STREAMS > 5 || COMMITS > 2 || CRASHES > 2 || SWITCHOVERS > 3
#error "these bounds need wider fields"
#endif

typedef Record { unsigned epoch : 4; unsigned standing : 2 }

typedef Machine {
	unsigned boot : 2; unsigned role : 2; unsigned epoch : 4; unsigned turn : 2; unsigned partner : 2;
	bit live; unsigned stateEpoch : 4; unsigned state : 2; unsigned released : 2;
	unsigned lease : 2;  /* the moment from which the lease runs */
	unsigned writes : 2; /* the same, for the last write that may yet land */
	unsigned heard : 2;  /* the peer's newest stamp */
	bit leading;
	bit unbound;  /* promisedAt is never */
	unsigned word : 2;     /* the start whose last word is on its way */
	unsigned believed : 2; /* the peer's start, as in wire.Session */
	bit ended;             /* the peer's last word has come since promisedAt */
	bit wrote;             /* this start has been in control */
	bit outdated; /* the write in its kernel is older than one of the peer's */
	bit eligible; bit retiring;
	unsigned stream : 3; bit whole;
	unsigned phase : 2; unsigned leadBoot : 2; unsigned leadStream : 3;
	bit streaming; bit begun; bit confirmed; bit waitingOut;
	unsigned standing : 2; bit saveBusy; /* with epoch, standing is the wanted record */
	unsigned storedEpoch : 4;
	unsigned grant : 4; /* a reply on its way that grants the present claim */
	bit stale           /* for the check alone: the peer has won since they were last in sync */
}

typedef Report {
	bit sent; unsigned boot : 2; unsigned role : 2; unsigned epoch : 4; unsigned turn : 2; unsigned partner : 2;
	bit shared; bit dropped; bit ready; bit votes; bit live; bit retiring;
	unsigned stamp : 2; unsigned echo : 2;
	unsigned stateEpoch : 4; unsigned state : 2; unsigned released : 2; unsigned stream : 3
}

typedef Request { unsigned op : 2; unsigned epoch : 4; bit present }

Machine unit[2];
Record saving[2], saved[2];
Report report[2]; /* by sender */
Request request[2];
byte witnessEpoch, holder;
byte commits, crashes, switchovers;
/* For the check alone: the commits released in sync, and those from before a start from the disk. */
byte safe, past;
hidden byte again; /* within a step: the report is heard once more, as a seeking unit */

#define me   _pid
#define m    unit[me]
#define peer unit[1 - me]
#define out  report[me]
#define p    report[1 - me]

#define max(a, b)   ((a) > (b) -> (a) : (b))
#define seq(state)  (((state) & 1) + ((state) >> 1))
#define durable     (!m.saveBusy)
#define meantForMe  (p.partner == m.boot)
#define forMyStream (meantForMe && p.stream == m.stream)
#define together    (p.boot == m.partner && p.epoch == m.epoch)
#define ours        (p.boot == m.leadBoot && p.stream == m.leadStream)
#define claiming    (m.role == Seeking && m.eligible)
#define myEpoch     (m.live -> m.stateEpoch : m.storedEpoch)
#define within(u)   (unit[u].epoch <= EPOCHS && unit[u].stream <= STREAMS)
#define inBounds    (within(0) && within(1))

/* The properties. Going through a variable puts the name in spin's verdict. */
hidden byte oneWriter, nothingLost, notStale, neverSuperseded;
#define check(property, holds) property = (holds); assert(property)

/* The test fails unless some search passes each of these marks. */
#define reached(mark) c_code { static int said; if (!said) puts("reached " #mark); said = 1; }

/* Each of these takes one safeguard out. */
#ifndef NO_FENCE
#define NO_FENCE 0
#endif
#ifndef NO_ACK
#define NO_ACK 0
#endif
#ifndef NO_GRANT
#define NO_GRANT 0
#endif
#ifndef NO_DISK_BEFORE_VOTE
#define NO_DISK_BEFORE_VOTE 0
#endif
#ifndef NO_DISK_BEFORE_SYNC
#define NO_DISK_BEFORE_SYNC 0
#endif
#ifndef NO_DISCARD
#define NO_DISCARD 0
#endif
#ifndef NO_WAIT_AFTER_WORD
#define NO_WAIT_AFTER_WORD 0
#endif
/* Its counterexample needs START=Joins, EPOCHS=4 and STREAMS=1, which the tests leave out for time. */
#ifndef NO_BOOT_IN_WORD
#define NO_BOOT_IN_WORD 0
#endif
/* This one takes out the exception to nothingLost, in win. */
#ifndef NO_EXCEPTION
#define NO_EXCEPTION 0
#endif

/* ---- time ---- */

#define age(moment, from, to) moment = (moment == from -> to : moment)

inline agePeer(from, to) {
	age(p.stamp, from, to); age(m.heard, from, to); age(out.echo, from, to);
	age(peer.lease, from, to); age(peer.writes, from, to)
}

/* promisedAt = now */
inline promise() { m.unbound = false; m.ended = false; agePeer(Now, Covered) }

/* promisedAt + TakeoverAfter has passed. Without the fence, that stops nobody. */
inline waitOutPromise() {
	if
	:: m.unbound -> m.unbound = false; reached(a vote spares the wait)
	:: m.ended && !m.unbound -> /* freeAt. No lease has had the time to run out. */
		peer.writes = (peer.wrote || NO_WAIT_AFTER_WORD -> peer.writes : Over);
		reached(a last word spares the wait)
	:: else -> if :: !NO_FENCE -> agePeer(Covered, Over) :: else fi
	fi
}

/* quietAt has passed, or the field has answered everything. */
inline waitUntilQuiet() { m.writes = m.lease }

/* ---- machine.go ---- */

inline extendLease(from) {
	m.lease = max(m.lease, from);
	m.writes = (m.begun -> max(m.writes, m.lease) : m.writes);
	check(oneWriter, (m.writes == Over || peer.writes == Over) && !(m.outdated && m.lease != Over))
}

inline shutFence() { m.lease = Over }

inline standDown() { shutFence(); m.leading = false; m.outdated = false }

inline save() {
	m.saveBusy = saved[me].epoch != m.epoch || saved[me].standing != m.standing;
	saving[me].epoch = (m.saveBusy -> m.epoch : 0);
	saving[me].standing = (m.saveBusy -> m.standing : 0)
}

inline record(s) { m.standing = s; if :: !m.saveBusy -> save() :: else fi }

/* Saved, with the checkpoint that goes into the same write. */
inline Saved() {
	saved[me].epoch = saving[me].epoch; saved[me].standing = saving[me].standing;
	m.storedEpoch = myEpoch;
	save()
}

inline endClaim() { m.eligible = false; m.grant = 0; request[me].present = false }

/* It also clears what the new role does not read, so that equal states are stored once. */
inline become(r) {
	m.role = r;
	endClaim();
	if :: m.confirmed || r == Joining -> m.leadBoot = 0; m.leadStream = 0 :: else fi;
	m.phase = Solo; m.streaming = false; m.begun = false;
	m.confirmed = false; m.waitingOut = false; m.released = 0;
	m.whole = m.whole && r == Standby; m.heard = (r == Standby -> m.heard : Over)
}

/* ---- seek.go ---- */

inline startSeeking(mayClaim) {
	shutFence();
	become(Seeking);
	m.eligible = mayClaim && !m.retiring; m.partner = 0; m.turn = 0
}

#define peerRunsOn (peer.live && !peer.retiring && peer.stateEpoch >= m.storedEpoch)

inline win(won, voted) {
	check(notStale, voted || !m.stale);
	if
	:: m.live ->
		check(nothingLost, (safe & ~m.state) == 0);
		reached(a running state leads)
	:: else ->
		/* The exception: the witness cannot know of a running copy that stays out of reach. */
		check(nothingLost, !(voted || NO_EXCEPTION) || safe == 0 || !peerRunsOn);
		safe = 0; past = (1 << commits) - 1;
		reached(a stored state leads)
	fi;
	m.stale = false; peer.stale = true;
	m.epoch = won; m.turn = 0; m.partner = 0;
	m.live = true; m.stateEpoch = m.epoch;
	record(Alone);
	become(Primary)
}

inline vote() {
	if
	:: m.partner == p.boot && m.epoch > p.epoch
	:: else ->
		endClaim(); standDown();
		m.epoch = max(m.epoch, p.epoch) + 1; m.partner = p.boot;
		record(Out)
	fi
}

/* Two stored states of one epoch may compare either way: luck decides. */
#define peerOutranks \
	(p.retiring || m.retiring -> !p.retiring : \
	(p.stateEpoch != myEpoch -> p.stateEpoch > myEpoch : \
	(p.live != m.live -> p.live : \
	(!m.live -> luck : \
	(seq(p.state) != seq(m.state) -> seq(p.state) > seq(m.state) : me == 1)))))

inline hearSeeking(luck) {
	if
	:: p.role == Primary && !p.shared && !m.retiring -> startJoining()
	:: p.role == Seeking ->
		if
		:: p.votes && meantForMe && p.epoch > m.epoch && !m.retiring ->
			/* With luck, it has heard the witness's latest epoch. */
			m.epoch = (luck -> max(p.epoch, witnessEpoch) : p.epoch);
			win(m.epoch, true);
			if :: p.retiring -> reached(a retiring unit elects its peer) :: else -> reached(a vote wins) fi
		:: else -> if :: peerOutranks -> vote() :: else fi
		fi
	:: else
	fi
}

/* ---- follow.go ---- */

inline newStream(isWhole) { m.stream++; m.whole = isWhole }

inline startJoining() {
	standDown();
	m.live = false; m.stateEpoch = 0; m.state = 0;
	m.epoch = max(m.epoch, p.epoch); m.turn = 0; m.partner = p.boot;
	record(Out);
	newStream(false);
	become(Joining)
}

inline startStandby() { become(Standby); m.heard = p.stamp; promise() }

inline hearJoining() {
	if
	:: p.role != Primary || p.boot != m.partner -> startSeeking(false); reached(a joiner loses its primary)
	:: else -> if :: forMyStream && p.dropped -> newStream(false); reached(a join starts over) :: else fi
	fi
}

/* With luck, the stream has arrived up to this report. */
inline receiveStream(luck) {
	if :: luck && !p.dropped -> m.state = p.state; m.whole = true :: else fi;
	if
	:: m.role == Joining && p.shared && m.whole && seq(m.state) >= seq(p.released) ->
		m.epoch = p.epoch; m.turn = p.turn;
		m.live = true; m.stateEpoch = p.epoch;
		record(InSync);
		startStandby();
		reached(a joiner gets in sync)
	:: else
	fi
}

inline hearStandby() {
	m.heard = p.stamp;
	if
	:: m.retiring && (p.role != Primary || !p.shared) -> startSeeking(false); again = true
	:: p.role == Primary && !p.shared && !m.retiring -> startJoining(); reached(a standby finds its primary alone)
	:: together && p.role == Primary && p.shared && p.turn == m.turn -> promise()
	:: together && p.role == Standby && p.turn == m.turn + 1 && !m.retiring -> takeTurn()
	:: together && p.role == Standby && p.turn != m.turn + 1 && !m.retiring -> promise(); reached(a handover is on its way)
	:: else -> startSeeking(true); again = true; reached(a standby hears that sync is over)
	fi
}

/* ---- lead.go ---- */

inline release(upTo) {
	m.released = m.released | (m.state & upTo);
	safe = (m.phase == Shared -> safe | (m.released & ~past) : safe)
}

inline Commit() {
	m.state = m.state | (1 << commits);
	commits++;
	if :: m.phase != Shared || NO_ACK -> release(m.state) :: else -> reached(a commit waits) fi
}

inline begin(from) {
	m.begun = true; m.leading = true; m.wrote = WORDS;
	m.outdated = m.outdated && NO_DISCARD; /* Effects.Lead */
	peer.outdated = peer.leading;
	release(m.state);
	extendLease(from)
}

/* The first half of declare, */
inline declare() {
	m.phase = Declaring;
	m.epoch = max(m.epoch, p.epoch) + 1; m.stateEpoch = m.epoch;
	record(InSync)
}

/* and the second. */
inline share() { m.phase = Shared; release(m.released); peer.stale = false }

inline stopStream() {
	m.streaming = false;
	if :: m.phase == Declaring -> m.phase = Solo; record(Alone); reached(a declaration is withdrawn) :: else fi
}

inline hearJoiner() {
	m.partner = p.boot;
	if
	:: !ours -> stopStream(); m.leadBoot = p.boot; m.leadStream = p.stream; m.streaming = true
	:: else
	fi;
	if :: m.streaming && p.ready && m.phase == Solo -> declare() :: else fi
}

/* In retire.go. */
inline carryOn() {
	win(m.epoch + 1, true);
	m.begun = true; m.unbound = false;
	extendLease(Now); release(m.state);
	reached(a primary carries on)
}

inline hearPartner() {
	if
	:: ours && p.role == Joining
	:: ours && p.role == Standby && p.epoch == m.epoch && p.turn == m.turn ->
		if :: !m.waitingOut -> extendLease(p.echo) :: else fi;
		m.confirmed = true;
		release(p.state);
		if :: safe != 0 -> reached(a commit is released in sync) :: else fi;
		if :: p.votes && m.begun && !m.waitingOut -> carryOn() :: else fi
	:: else -> startSeeking(true); again = true; reached(a primary hears that sync is over)
	fi
}

inline hearPrimary() {
	if
	:: p.role == Primary -> /* meetPrimary */
		if
		:: p.epoch > m.epoch || (p.epoch == m.epoch && me == 1) -> startJoining(); reached(a primary finds itself replaced)
		:: else
		fi
	:: p.role != Primary && m.phase == Shared -> hearPartner()
	:: p.role == Joining && m.phase != Shared && meantForMe && m.begun -> hearJoiner()
	:: else -> stopStream()
	fi
}

/* ---- switchover.go ---- */

/* From Switchover to Drained: until then a primary only refrains from committing. */
inline Drained() { switchovers++; standDown(); m.waitingOut = true }

inline handOver() {
	waitUntilQuiet();
	m.turn++;
	newStream(true);
	become(Standby);
	promise()
}

inline takeTurn() {
	m.turn++;
	become(Primary);
	m.phase = Shared; m.confirmed = true; m.leadBoot = p.boot; m.leadStream = p.stream; m.streaming = true;
	m.released = m.state;
	extendLease(p.echo)
}

/* ---- peer.go ---- */

inline forget(r) {
	r.sent = false; r.boot = 0; r.role = 0; r.epoch = 0; r.turn = 0; r.partner = 0;
	r.shared = false; r.dropped = false; r.ready = false; r.votes = false; r.live = false; r.retiring = false;
	r.stamp = Over; r.echo = Over; r.stateEpoch = 0; r.state = 0; r.released = 0; r.stream = 0
}

/* A report carries only the fields that its reader looks at. */
inline send() {
	forget(out);
	out.sent = true; out.boot = m.boot; out.role = m.role; out.epoch = m.epoch;
	out.turn = m.turn; out.partner = m.partner;
	if
	:: m.role == Seeking ->
		out.retiring = m.retiring; out.live = m.live; out.stateEpoch = myEpoch; out.state = m.state;
		if :: m.partner != 0 && (durable || NO_DISK_BEFORE_VOTE) -> waitUntilQuiet(); out.votes = true :: else fi
	:: m.role == Joining -> out.ready = m.whole && durable; out.stream = m.stream
	:: m.role == Standby -> out.stamp = Now; out.echo = m.heard; out.stream = m.stream; out.state = m.state;
		if :: m.retiring && (durable || NO_DISK_BEFORE_VOTE) -> waitUntilQuiet(); out.votes = true :: else fi
	:: m.role == Primary ->
		out.shared = m.phase == Shared; out.dropped = !m.streaming; out.stream = m.leadStream;
		out.state = (m.streaming -> m.state : 0);
		if :: out.shared -> out.stamp = Now; out.released = m.released :: else fi
	fi
}


inline Receive(luck) {
	again = false;
	m.believed = (WORDS -> p.boot : 0);
	m.unbound = m.unbound || (p.votes && meantForMe && !m.begun);
	if
	:: m.role == Seeking -> again = true
	:: m.role == Joining -> hearJoining()
	:: m.role == Standby -> hearStandby()
	:: m.role == Primary -> hearPrimary()
	fi;
	if :: again -> hearSeeking(luck) :: else fi;
	if :: p.role == Primary && (m.role == Joining || m.role == Standby) && forMyStream -> receiveStream(luck) :: else fi;
	forget(p)
}

/* In lastword.go. What it does to the role is what a timeout does, and that may come at any moment. */
inline hearLastWord() {
	if
	:: peer.word == m.believed || NO_BOOT_IN_WORD ->
		m.ended = true;
		if :: p.boot == peer.word -> forget(p) :: else fi
	:: else -> reached(a last word comes too late)
	fi;
	peer.word = 0
}

/* ---- arbiter.go, and the witness's Record.Apply ---- */

#define q request[me]

inline ask(what) { q.op = what; q.epoch = m.epoch; q.present = what == Claim }

inline Apply() {
	if
	:: q.op == Note && q.epoch > witnessEpoch -> witnessEpoch = q.epoch; holder = me; reached(a note counts)
	:: q.op == Claim && (witnessEpoch != 0 || q.epoch == 0) && q.epoch >= witnessEpoch ->
		witnessEpoch = q.epoch + 1; holder = me;
		if :: !q.present -> reached(a late claim counts) :: else fi
	:: else
	fi;
	if
	:: q.present && witnessEpoch > q.epoch && holder == me -> m.grant = witnessEpoch
	:: else -> if :: q.present -> reached(a claim is refused) :: else fi
	fi;
	q.op = 0; q.epoch = 0; q.present = false
}

/* ---- New, after a crash. The writes of the last start may still land. ---- */

inline restart() {
	crashes++;
	if
	:: m.waitingOut || (m.role == Standby && m.turn > peer.turn && peer.role == Standby) -> reached(a crash in a switchover)
	:: m.phase == Declaring -> reached(a crash in a declaration)
	:: m.role == Joining -> reached(a crash in a join)
	:: else
	fi;
	m.word = (WORDS -> m.boot : 0); m.believed = 0; m.wrote = false;
	m.boot++;
	standDown();
	m.retiring = false; m.leadBoot = 0; m.leadStream = 0;
	m.epoch = saved[me].epoch; m.standing = saved[me].standing; save();
	m.live = false; m.stateEpoch = 0; m.state = 0; m.stream = 0;
	forget(p); /* it cannot answer the new challenge */
	startSeeking(m.standing != Out);
	promise()
}

/* Cold is two new boxes. In Joins unit a has won epoch 1, and in Paired both are in sync in epoch 2. */
inline start(u) {
	unit[u].boot = 1;
	unit[u].eligible = START == Cold || (START == Joins && u == 1);
	if
	:: START == Joins && u == 0 ->
		unit[u].role = Primary; unit[u].epoch = 1; unit[u].standing = Alone; unit[1].stale = true
	:: START == Paired ->
		unit[u].role = (u == 0 -> Primary : Standby); unit[u].epoch = 2; unit[u].standing = InSync; unit[u].partner = 1;
		unit[u].believed = WORDS; unit[0].wrote = WORDS;
		unit[0].phase = Shared; unit[0].leadBoot = 1; unit[0].leadStream = 1; unit[0].streaming = true; unit[0].confirmed = true;
		unit[0].begun = true; unit[0].leading = true; unit[0].lease = Covered; unit[0].writes = Covered;
		unit[1].stream = 1; unit[1].whole = true; unit[1].heard = Covered
	:: else
	fi;
	unit[u].live = unit[u].epoch != 0; unit[u].stateEpoch = unit[u].epoch; unit[u].storedEpoch = unit[u].epoch;
	saved[u].epoch = unit[u].epoch; saved[u].standing = unit[u].standing;
	witnessEpoch = START != Cold /* the note of epoch 2 is still to come */
}

#define step(when) d_step { started && inBounds && (when) ->
#define end        }
#define leads      (m.role == Primary)
#define alone      (leads && m.phase != Shared)

bit started;

active [2] proctype Unit() {
	do
	:: d_step { !started && me == 0 -> start(0); start(1); started = true }

	:: step(true) send() end
	:: step(p.sent) Receive(true) end
	:: step(p.sent && (p.role == Primary || (p.role == Seeking && (!p.live || p.votes)))) Receive(false) end
	:: step(peer.word != 0) hearLastWord() end
	:: step(m.saveBusy) Saved() end

	:: step(claiming && !q.present && m.grant == 0) ask(Claim) end
	:: step(leads && m.epoch > witnessEpoch && !(q.op == Note && q.epoch == m.epoch)) ask(Note) end
	:: step(q.op != 0) Apply() end
	:: step(m.grant != 0) win(m.grant, false); reached(a grant wins) end
	:: step(claiming && NO_GRANT) win(m.epoch + 1, false) end
	/*
	 * ReceiveWitness has such a primary catch up or stand down, which within the bounds never
	 * arises. One in sync starts seeking, barred: a timeout allows all that and more.
	 */
	:: step(alone && witnessEpoch > m.epoch && holder != me && !NO_DISK_BEFORE_SYNC) check(neverSuperseded, false) end

	/* tickPrimary */
	:: step(alone && !m.begun) waitOutPromise(); begin(Now) end
	:: step(alone && m.begun && m.lease != Now) extendLease(Now) end
	:: step(m.phase == Declaring && (durable || NO_DISK_BEFORE_SYNC)) share() end
	:: step(m.phase == Shared && !m.begun && m.lease != Over) begin(m.lease); reached(a successor takes its turn) end
	:: step(m.begun && !m.waitingOut && commits < COMMITS) Commit() end
	:: step(m.confirmed && m.begun && !m.waitingOut && m.released == m.state && switchovers < SWITCHOVERS) Drained() end
	:: step(m.waitingOut) handOver() end

	/* timeouts */
	:: step(m.role == Standby || m.phase == Shared) startSeeking(true) end
	:: step(m.role == Joining) startSeeking(false) end
	:: step(alone && m.streaming) stopStream() end

	:: step(m.role == Standby && !m.retiring && RETIRES) m.retiring = true; record(Out) end
	:: step(crashes < CRASHES) restart() end
	od
}
