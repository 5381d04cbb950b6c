"""How each sound is made, and from that, how to get from one sound to another."""

from capt.languages.phones import CONSONANTS, INITIALS, table
from capt.languages.script import bare

# Consonants: place, manner, and voice or, in Mandarin, breath. Then any rounding.
_CONSONANTS = table(
    "P=lips,stop,quiet B=lips,stop,voiced M=lips,nasal,voiced W=round,glide,voiced "
    "F=lip,hiss,quiet V=lip,hiss,voiced TH=teeth,hiss,quiet DH=teeth,hiss,voiced "
    "T=ridge,stop,quiet D=ridge,stop,voiced S=groove,hiss,quiet Z=groove,hiss,voiced "
    "N=ridge,nasal,voiced L=ridge,side,voiced R=curled,glide,voiced SH=behind,hiss,quiet "
    "ZH=behind,hiss,voiced CH=behind,burst,quiet JH=behind,burst,voiced Y=palate,glide,voiced "
    "K=back,stop,quiet G=back,stop,voiced NG=back,nasal,voiced HH=throat,breath,quiet "
    "b=lips,stop,plain p=lips,stop,puffed m=lips,nasal,voiced f=lip,hiss,quiet "
    "d=ridge,stop,plain t=ridge,stop,puffed n=ridge,nasal,voiced l=ridge,side,voiced "
    "g=back,stop,plain k=back,stop,puffed h=back,hiss,quiet j=palate,burst,plain "
    "q=palate,burst,puffed x=palate,hiss,quiet zh=curled,burst,plain ch=curled,burst,puffed "
    "sh=curled,hiss,quiet r=curled,glide,voiced z=groove,burst,plain c=groove,burst,puffed "
    "s=groove,hiss,quiet y=palate,glide,voiced w=round,glide,voiced -r=curled,glide,voiced"
)
# Vowels: the glide before, the jaw, the tongue, the lips, and the ending.
_VOWELS = table(
    "IY=,close,front,spread,long IH=,near,front,loose,short EY=,mid,front,spread,to_i "
    "EH=,mid,front,loose,short AE=,open,front,spread,long AA=,open,rear,loose,long "
    "AH=,mid,centre,loose,short AO=,open,rear,rounded,long OW=,mid,rear,rounded,to_u "
    "UH=,near,rear,rounded,short UW=,close,rear,rounded,long ER=,mid,centre,loose,to_r "
    "AY=,open,centre,loose,to_i AW=,open,centre,loose,to_u OY=,mid,rear,rounded,to_i "
    "a=,open,centre,loose,steady o=u,mid,rear,rounded,steady e=,mid,rear,loose,steady "
    "ai=,open,centre,loose,to_i ei=,mid,front,spread,to_i ao=,open,rear,loose,to_u "
    "ou=,mid,rear,rounded,to_u an=,open,front,loose,to_n en=,mid,centre,loose,to_n "
    "ang=,open,rear,loose,to_ng eng=,mid,rear,loose,to_ng ong=,near,rear,rounded,to_ng "
    "er=,mid,centre,loose,to_r -i=,close,held,loose,steady i=,close,front,spread,steady "
    "ia=i,open,centre,loose,steady ie=i,mid,front,spread,steady iao=i,open,rear,loose,to_u "
    "iu=i,mid,rear,rounded,to_u ian=i,mid,front,spread,to_n in=,close,front,spread,to_n "
    "iang=i,open,rear,loose,to_ng ing=,close,front,spread,to_ng iong=i,near,rear,rounded,to_ng "
    "u=,close,rear,rounded,steady ua=u,open,centre,loose,steady uo=u,mid,rear,rounded,steady "
    "uai=u,open,centre,loose,to_i ui=u,mid,front,spread,to_i uan=u,open,front,loose,to_n "
    "un=u,mid,centre,loose,to_n uang=u,open,rear,loose,to_ng v=,close,front,rounded,steady "
    "ve=v,mid,front,spread,steady van=v,mid,front,spread,to_n vn=,close,front,rounded,to_n"
)
FEATURES = {phone: tuple(own.split(",")) for phone, own in (_CONSONANTS | _VOWELS).items()}
_HOW = {
    "lips": "press your lips together",
    "round": "round your lips, and keep your teeth off them",
    "lip": "rest your top teeth on your lower lip",
    "teeth": "put the tip of your tongue between your teeth",
    "ridge": "touch the tip of your tongue to the ridge behind your top teeth",
    "groove": "keep the tip of your tongue flat, just behind your front teeth",
    "behind": "draw your tongue back a little from the ridge, with your lips pushed out",
    "curled": "curl the tip of your tongue up and back",
    "palate": "raise the middle of your tongue, with its tip behind your lower teeth",
    "back": "raise the back of your tongue to the soft palate",
    "throat": "keep your mouth open and your tongue down",
    "stop": "stop the air fully, then let it go at once",
    "hiss": "let the air flow on through a narrow gap",
    "burst": "stop the air, then let it go into a hiss",
    "nasal": "let the air out through your nose",
    "side": "let the air pass the sides of your tongue, not your nose",
    "glide": "let the air flow freely, with no touch or hiss",
    "breath": "breathe out softly",
    "voiced": "let your throat buzz",
    "quiet": "use only air, with no buzz in your throat",
    "plain": "give no puff of air",
    "puffed": "give a strong puff of air",
    "": "start the vowel with no glide",
    "i": "start from a quick “ee”",
    "u": "start from a quick “oo”",
    "v": "start from an “ee” with rounded lips",
    "close": "keep your jaw nearly closed",
    "near": "open your jaw just a little",
    "mid": "open your jaw halfway",
    "open": "drop your jaw",
    "front": "keep your tongue forward",
    "centre": "rest your tongue in the middle",
    "rear": "pull your tongue back",
    "held": "leave your tongue where the consonant put it",
    "spread": "spread your lips",
    "loose": "relax your lips",
    "rounded": "round your lips",
    "long": "hold the sound steady",
    "short": "keep the sound short",
    "steady": "end on the vowel itself",
    "to_i": "glide on to “ee”",
    "to_u": "glide on to “oo”",
    "to_r": "curl your tongue back as you end",
    "to_n": "end with the tip of your tongue behind your top teeth",
    "to_ng": "end with the back of your tongue raised, as in “sing”",
}
_TONES = {
    "1": "Start high and stay there, as if holding a sung note.",
    "2": "Start in the middle of your voice and rise, as in a surprised “What?”",
    "3": "Go to the bottom of your voice. Rise again only before a pause.",
    "4": "Start at the top of your voice and fall fast, as in a firm “No!”",
    "5": "Say it short and light, leaning on the syllable before.",
}


def advice(phone: str, heard: str | None = None) -> str:
    """What sets a sound or tone apart from the one that was heard, or else all that makes it."""
    if phone in _TONES:
        return _TONES[phone]
    own, other = FEATURES[bare(phone)], FEATURES.get(heard or "", ())
    steps = (
        [f for f in own if f not in other] if len(own) == len(other) else list(filter(None, own))
    )
    if bare(phone) not in CONSONANTS and phone not in INITIALS:
        steps = steps[-3:]
    sentence = "; ".join(_HOW[step] for step in steps or filter(None, own))
    return f"{sentence[0].upper()}{sentence[1:]}."
